"""Have LAMMPS write each kind of dump for the tests, beside the text dump of the same run.

python benchmarks/make_dumps.py
"""

import shutil
import subprocess
import sys
from pathlib import Path

from engine import new_instance

FOLDER = Path(__file__).resolve().parents[1] / "tests" / "data" / "dumps"
COLUMNS = "id type x y z"
FCC = ["units metal", "lattice fcc 3.6 origin 0.1 0.1 0.1"]
FILL = ["create_atoms 1 box", "set atom 1*5 type 2", "mass * 60", "velocity all create 300 1", "fix move all nve"]


def dump(name: str, style: str, columns: str = "", options: str = "") -> list[str]:
    """The commands for one dump, written every 10 steps."""
    label = "".join(letter for letter in name if letter.isalnum())
    commands = [f"dump {label} all {style} 10 {name} {columns}"]
    return [*commands, f"dump_modify {label} {options}"] if options else commands


def tilted() -> list[str]:
    """A triclinic slab with time, units, elements and type labels."""
    stamps = "time yes units yes"
    return [
        *FCC,
        "boundary p p fm",
        "region box prism -1 1 0 2 1 3 0.5 -0.5 0.25",
        "create_box 2 box",
        *FILL,
        "labelmap atom 1 Cu 2 Ni",
        *dump("tilted.dump", "custom", "id type element x y z", f"{stamps} element Cu Ni"),
        *dump("tilted.yaml", "yaml", "id type element x y z vx", f"{stamps} element Cu Ni thermo yes"),
        *dump("tilted_labels.yaml", "yaml", "xs ys zs typelabel id", stamps),
        *dump("tilted_custom.bin", "custom", "vx xu yu zu element type id", stamps),
        *dump("tilted_atom.bin", "atom", "", f"{stamps} image yes"),
    ]


def general() -> list[str]:
    """A box whose vectors point anywhere."""
    return [
        "units metal",
        "lattice custom 3.6 a1 0.5 0.5 0 a2 0 0.5 0.5 a3 0.5 0 0.5 basis 0.1 0.1 0.1 triclinic/general",
        "create_box 2 NULL 1 3 0 3 -1 2",
        *FILL,
        *dump("general.dump", "custom", COLUMNS, "triclinic/general yes"),
        *dump("general.yaml", "yaml", COLUMNS, "triclinic/general yes"),
        *dump("general_custom.bin", "custom", COLUMNS, "triclinic/general yes"),
        *dump("general_atom.bin", "atom", "", "triclinic/general yes"),
    ]


def flat() -> list[str]:
    """Two dimensions."""
    return [
        "dimension 2",
        "lattice hex 0.9",
        "region box prism 0 4 0 2 -0.3 0.7 1 0 0",
        "create_box 2 box",
        *FILL[:3],
        "velocity all create 0.1 1",
        "fix move all nve",
        *dump("flat.dump", "custom", COLUMNS),
        *dump("flat_scaled.dump", "atom"),
        *dump("flat_no_z.yaml", "yaml", "id type xs ys"),
        *dump("flat.bin", "atom"),
    ]


def parallel() -> list[str]:
    """Four processors, of which the last has only vacuum."""
    return [
        *FCC,
        "processors 1 1 4",
        "region box block 0 2 0 2 0 4",
        "region slab block 0 2 0 2 0 2.9",
        "create_box 2 box",
        "create_atoms 1 region slab",
        *FILL[1:],
        *dump("whole.dump", "custom", COLUMNS),
        *dump("whole_chunks.bin", "custom", COLUMNS),
        *dump("whole.yaml", "yaml", COLUMNS),
        *dump("piece.%.dump", "custom", COLUMNS),
        *dump("pair.%.bin", "custom", COLUMNS, "fileper 2"),
        *dump("step.*.%.dump", "custom", COLUMNS, "nfile 2"),
    ]


INPUTS = {"tilted": tilted, "general": general, "flat": flat, "parallel": parallel}


def run(name: str) -> None:
    """Run one of the inputs above in this process, which may be one of several that MPI has started."""
    engine = new_instance()
    engine.commands_list([*INPUTS[name](), "run 10"])
    engine.close()
    engine.finalize()


def main() -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    script = [sys.executable, str(Path(__file__).resolve())]
    for name in ("tilted", "general", "flat"):
        subprocess.run([*script, name], cwd=FOLDER, check=True)
    subprocess.run([Path(sys.prefix) / "bin" / "mpiexec", "-n", "4", *script, "parallel"], cwd=FOLDER, check=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        run(sys.argv[1])
    else:
        main()
