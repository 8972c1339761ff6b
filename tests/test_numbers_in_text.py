"""All the ways of reading a number accept one grammar."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from parsing import parsed

from rlsanalysis import InputError, iter_frames
from rlsanalysis.io.text.numbers import checked_numbers, header_number, number_or_none, numbers_in
from rlsanalysis.io.text.rows import parse_rows

# Every word of up to four of these has an exponent of two digits at most.
SHORT_WORDS = ["".join(word) for length in range(1, 5) for word in itertools.product("01+-.,eD_", repeat=length)]
NOT_NUMBERS = ["nan", "inf", "-Infinity", "1e999", "0x10", "1_000", "1.5f", "1.5e+", "1,000.5", "１２", "−1", "1.0-100"]


def or_nan(read):
    try:
        return read()
    except InputError:
        return math.nan


def in_every_way(word):
    """What each way makes of a word, with NaN for a refusal."""
    alone = number_or_none(word)
    return [
        math.nan if alone is None else alone,
        or_nan(lambda: header_number(word, "a number")),
        numbers_in([word])[0],
        numbers_in([word, "no number"])[0],
        numbers_in(np.array([f" {word}".encode()]))[0],
        or_nan(lambda: parse_rows(word.encode(), 1, [0]).numbers[0, 0]),
    ]


@pytest.mark.parametrize(
    ("word", "value"),
    [("1.", 1), ("+.5", 0.5), ("-1,25", -1.25), ("007", 7), ("2D1", 20), ("1.5d-2", 0.015), ("1E+3", 1e3)],
)
def test_numbers(word, value):
    assert set(in_every_way(word)) == {value}


@pytest.mark.parametrize("word", NOT_NUMBERS)
def test_what_is_not_a_number(word):
    assert np.isnan(in_every_way(word)).all()


def test_the_ways_agree_on_every_short_word():
    values = np.array([in_every_way(word) for word in SHORT_WORDS])
    assert 100 < np.isfinite(values[:, 0]).sum() < len(values)
    for way in values.T[1:]:
        np.testing.assert_array_equal(way, values[:, 0])


@given(st.from_regex(r"[-+]?[0-9]{1,25}([.,][0-9]{0,25})?([eEdD][-+]?1?[0-9]{1,2})?", fullmatch=True))
def test_the_ways_agree_on_long_numbers(word):
    exact, *others, compiled = in_every_way(word)
    assert others == [exact] * len(others)
    assert compiled == pytest.approx(exact, rel=1e-15, abs=0)


@pytest.mark.parametrize("words", [["1", " x ", "y"], np.array([[b"1", b"x"], [b"y", b"2"]])])
def test_the_first_word_that_is_not_a_number_is_named(words):
    with pytest.raises(InputError, match="expected a length, but found 'x'"):
        checked_numbers(words, "a length")


def test_a_table_may_have_the_signs_and_digits_of_a_spreadsheet():
    (snapshot,) = parsed("table", "x;y;z\n−1,5;２;3D1\n")
    assert snapshot.positions.tolist() == [[-1.5, 2, 30]]


CFG = "Number of particles = 1\n" + "".join(f"H0({i},{j}) = {int(i == j)}\n" for i in (1, 2, 3) for j in (1, 2, 3))


@pytest.mark.parametrize(
    ("name", "text", "unit"),
    [
        ("a.cfg", CFG + "63.5 Cu {} 0 0 0 0 0\n", 1),
        ("a.g96", "TITLE\nEND\nPOSITIONRED\n {} 0.0 0.0\nEND\n", 10),
        ("a.xyz", "1\n\nCu {} 0 0\n", 1),
        ("a.csv", "x,y,z\n{},0,0\n", 1),
    ],
)
def test_the_readers_share_the_grammar(name, text, unit, tmp_path):
    path = tmp_path / name
    path.write_text(text.format("2.5D-1"))
    assert next(iter_frames(path)).positions.tolist() == [[0.25 * unit, 0, 0]]
    path.write_text(text.format("2_5"))
    with pytest.raises(InputError, match="2_5"):
        next(iter_frames(path))
