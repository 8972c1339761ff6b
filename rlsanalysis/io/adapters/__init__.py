"""Every use of another library's private interface, so that an upgrade of it can break nothing else.

`mdanalysis_internals` serves the whole package, and `ase_internals` the readers. If a test in
``tests/test_adapters.py`` fails after an upgrade, its message names what has changed.
"""
