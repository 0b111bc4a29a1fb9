"""Tables and LIBSVM text as people write them give the numbers of the clean file."""

import numpy as np
import pytest

from lagrangia import FileFormatError
from lagrangia._io.dataset import Request, read_dataset

CLEAN = [[50, 1.5, 250000], [72, -2.5, 1200], [31, 4, -900]]


@pytest.fixture
def read(tmp_path):
    def read_content(content):
        (tmp_path / "data").write_text(content, encoding="utf-8")
        return read_dataset(tmp_path / "data", Request())

    return read_content


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("a,b,c\nm2,,EUR\n50,1.5,250000\n72,-2.5,1200\n31,4,-900", "line 2: skipped as a row of units: 'm2, EUR'"),
        ("Flats\na;b;c\n[m²];(-);1000 €/a\n50;1,5;250000\n72;-2,5;1200\n31;4;-900", "line 3: skipped as a row"),
        ('a,b,c\n50,1.5,"$250,000"\n72,-2.5,"$1,200"\n31,4,-$900', r"without their units: '\$' in 'c'"),
        ('a,b,c\n50,1.5%,"£ 250,000.00"\n72,-2.5%,1200\n31,4 %,(£900)', "'%' in 'b', '£' in 'c'"),
        ("a;b;c\n50;1,5;250.000,00\u00a0€\n72;-2,5;1.200 €\n31;4;-900 €", "'€' in 'c'"),
        ("a\tb\tc\n50\t1.5\tCHF 250'000\n72\t-2.5\tCHF 1200\n31\t4\tCHF -900", "'CHF' in 'c'"),
    ],
)
def test_units_are_skipped_with_a_note(read, content, note):
    with pytest.warns(UserWarning, match=note):
        data = read(content)
    assert np.column_stack([data.X, data.y]).tolist() == CLEAN and list(data.names) == ["a", "b"]


def test_dollars_settle_the_decimal_mark(read):
    with pytest.warns(UserWarning, match="units"):
        assert read('a,c\n1,"$1,200"\n2,"$3,400"').y.tolist() == [1200, 3400]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,c\n1,$5\n2,€6", r"line 3 .*'€6' is not in '\$'"),
        ("a,c\n1,0.5\n2,60%", "line 2 .*'0.5' is not in '%'"),
        ("a,c\n1,$5k\n2,$6k", "line 2 .*is not a finite number"),
        ("a,c\nNA,NA\n2,6\n3,7", "line 2 .*'NA' is not a finite number"),
        ("a,c\nten,5\n2,6\n3,7", "line 2 .*'ten' is not a finite number"),
        ("a;c\n1;1.200 €\n2;3.400 €", "say which with --decimal"),
    ],
)
def test_doubtful_units_are_refused(read, content, message):
    with pytest.raises(FileFormatError, match=message):
        read(content)


@pytest.mark.parametrize("first", [" 1 1:0.5 3:2", "1.0e+00 1:0.5 3:2", "\t+1.\t1:5E-1  3:2 "])
def test_libsvm_is_told_from_any_first_line(read, first):
    data = read(first + "\n-1\n")
    assert data.X.toarray().tolist() == [[0.5, 0, 2], [0, 0, 0]] and data.y.tolist() == [1, -1]
