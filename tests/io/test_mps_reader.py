import random
import re
import warnings
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mps_samples import EXAMPLES, INF, SAMPLE, SAMPLE_PROGRAM, assert_same

import lagrangia as lg
from lagrangia._errors import FileFormatError
from lagrangia._forms.program import Labels
from lagrangia._io.text import Text
from lagrangia._io.words import Words

pytestmark = pytest.mark.filterwarnings("error")

TRIANGLE = SAMPLE[SAMPLE.index("QUADOBJ") : SAMPLE.index("ENDATA")]
MARKED = SAMPLE.replace("    z   ", " m 'MARKER' 'INTORG'\n w cap 1\n    z   ", 1).replace(
    "RHS\n", " m 'MARKER' 'INTEND'\n v cap 1\nRHS\n"
)
SPACED = """\
NAME          TWO WORDS
ROWS
 N  COST
  L MY ROW
COLUMNS
    X 1       COST                1.   MY ROW              2.
    X  1      MY ROW    0.12345678901234567
RHS
              MY ROW              3.
BOUNDS
 UP SET 1     X  1                4.
ENDATA
"""


def edited(old, new, text=SAMPLE):
    assert old in text
    return text.replace(old, new, 1)


def with_bounds(lines):
    return edited(SAMPLE[SAMPLE.index("BOUNDS") : SAMPLE.index("QUADOBJ")], f"BOUNDS\n{lines}\n")


def test_sample_gives_its_numbers_and_names(read):
    program, labels = read(SAMPLE)
    assert_same(program, SAMPLE_PROGRAM)
    assert labels == Labels("SAMPLE", "cost", ["cap", "need", "link"], ["x", "y", "z"])


SAME_PROBLEM = {
    "free": re.sub(" +", " ", SAMPLE),
    "tabs": re.sub(" +", "\t", SAMPLE),
    "no indentation": re.sub("(?m)^ +", "", SAMPLE),
    "all indented": re.sub("(?m)^", "  ", SAMPLE),
    "lower case": SAMPLE.lower(),
    "blank lines": SAMPLE.replace("\n", "  \n\n"),
    "no last line feed": SAMPLE.rstrip(),
    "name alone": edited("NAME          SAMPLE", "NAME"),
    "no name": edited("NAME          SAMPLE\n", ""),
    "no set names": re.sub("rhs|rng|bnd", "", SAMPLE),
    "names like keywords": re.sub("(?m)^ +", "", SAMPLE)
    .replace("rhs", "RHS")
    .replace("\nz", "\nNAME")
    .replace(" z", " NAME"),
    "numeric names": re.sub(r"\b(x|y|z|cap|need|link|bnd|rhs)\b", lambda m: str("xyzcnlbr".index(m[0][0]) % 3), SAMPLE),
    "fortran exponents": edited("1.5E2", "0.15D+03", edited("-0.25", "-2.5d-1")),
    "bare exponent": edited("1.5E2", "0.15+003"),
    "dollar comment": edited("1.5E2", "1.5E2 $ a remark"),
    "column in two places": edited("RHS\n", " x need -0.25\nRHS\n", edited("need             -0.25", "")),
    "explicit zero": edited("RHS\n", " z need 0\nRHS\n"),
    "minimize": edited("ROWS", "OBJSENSE\n MIN\nROWS"),
    "objective by name": edited("ROWS\n", "OBJNAME cost\nROWS\n N first\n"),
    "other triangle": edited(TRIANGLE, "QUADOBJ\n y y 1\n y x .5\n x x 2\n"),
    "qmatrix": edited(TRIANGLE, "QMATRIX\n y x .5\n y y 1\n x x 2\n x y .5\n"),
    "five fields in quadobj": edited(TRIANGLE, "QUADOBJ\n x x 2 y .5\n y y 1\n"),
    "a weighted objective": edited(" N  cost", " N  cost 1 1 0 0"),
    "comments in field 3": edited(" L  cap", " L  cap $limit of the oven")
    .replace("RHS\n", " z $no more entries\nRHS\n rhs $ none\n")
    .replace("BOUNDS\n", "BOUNDS\n UP bnd $later\n"),
    "comments in field 5": edited("RANGES", " rhs link 4 $again 5\nRANGES")
    .replace("MI bnd       y", "MI y $free")
    .replace("ENDATA", " z z 0 $x 1\nENDATA"),
    "qsection": edited("QUADOBJ", "QSECTION cost"),
    "huge bounds": edited("MI bnd       y", "LO bnd y -1e20\n UP bnd y 1e30\n UP bnd z +Infinity"),
}


@pytest.mark.parametrize("kind", SAME_PROBLEM)
def test_other_spellings_give_the_same_problem(read, kind):
    assert_same(read(SAME_PROBLEM[kind])[0], SAMPLE_PROGRAM)


def test_fixed_columns_split_names_with_blanks(read):
    program, labels = read(SPACED)
    assert labels == Labels("TWO WORDS", "COST", ["MY ROW"], ["X 1", "X  1"])
    assert program.A.data.tolist() == [2, 0.12345678901234567]
    assert (program.u.tolist(), program.ub.tolist()) == ([3], [INF, 4])
    with pytest.raises(FileFormatError, match="line 9: the row 'NO ROW' is not declared"):
        read(edited("MY ROW              3", "NO ROW              3", SPACED))


@pytest.mark.parametrize(
    "sense",
    ["OBJSENSE MAX", "OBJSENSE MAXIMIZE", "OBJSENSE\n    MAX", "objsense\nmaximize", "*SENSE:Maximize"],
)
def test_maximizing_negates_the_objective(read, sense):
    program, labels = read(edited("NAME", f"{sense}\nNAME"))
    P, q = SAMPLE_PROGRAM[:2]
    assert labels.maximize
    assert_same(program, SAMPLE_PROGRAM._replace(P=P._replace(data=-P.data), q=-q, constant=-7.0))


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [
        ("E", -3, (1, 4)),
        ("E", 3, (4, 7)),
        ("E", 0, (4, 4)),
        ("L", 3, (1, 4)),
        ("L", -3, (1, 4)),
        ("G", 3, (4, 7)),
        ("G", -3, (4, 7)),
        ("G", 1e30, (4, INF)),
    ],
)
def test_ranges(read, kind, width, limits):
    program, _ = read(f"ROWS\n {kind} r\nCOLUMNS\n x r 1\nRHS\n s r 4\nRANGES\n s r {width}\nENDATA")
    assert (program.l[0], program.u[0]) == limits


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [
        (" FX b x 2", (2, 2)),
        (" FR b x", (-INF, INF)),
        (" FR x", (-INF, INF)),
        (" FR b x 0", (-INF, INF)),
        (" UP b x 3\n MI b x", (-INF, 3)),
        (" UP b x 3\n PL b x", (0, INF)),
        (" UP b x 0", (0, 0)),
        (" UP b x 9e19", (0, 9e19)),
        (" UP b x -2\n LO b x -5", (-5, -2)),
    ],
)
def test_bounds(read, lines, bounds):
    program, _ = read(with_bounds(lines))
    assert (program.lb[0], program.ub[0]) == bounds


def test_negative_upper_bound_frees_the_lower_one(read):
    with pytest.warns(UserWarning, match="line 20: 'x' has a negative upper bound"):
        program, _ = read(with_bounds(" UP b x -2"))
    assert (program.lb[0], program.ub[0]) == (-INF, -2)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("RANGES", " other cap 99\nRANGES", "line 17: only the first RHS set, 'rhs', is used; 'other'"),
        ("QUADOBJ", " UP other x 1\nQUADOBJ", "line 23: only the first BOUNDS set"),
        ("BOUNDS", " rng spare 1\nBOUNDS", "line 19: a range on an N row"),
        ("ENDATA", "ENDATA\nkind regards", "line 28: the text after ENDATA"),
    ],
)
def test_what_is_skipped_is_reported(read, old, new, warning):
    with pytest.warns(UserWarning, match=warning):
        assert_same(read(edited(old, new))[0], SAMPLE_PROGRAM)


def test_integer_markers_need_the_relaxation(read):
    with pytest.raises(FileFormatError, match=r"line 14: the column 'w' is integer.*relax"):
        read(MARKED)
    program, labels = read(MARKED, relax=True)
    assert dict(zip(labels.columns, program.ub, strict=True)) == {
        "x": 4,
        "y": INF,
        "w": 1,
        "z": INF,
        "v": INF,
    }


@pytest.mark.parametrize(("line", "bounds"), [(" BV b x", (0, 1)), (" LI b x 2", (2, INF)), (" UI b x 5", (0, 5))])
def test_integer_bounds_need_the_relaxation(read, line, bounds):
    with pytest.raises(FileFormatError, match=r"line 20: .* is integer.*relax"):
        read(with_bounds(line))
    program, _ = read(with_bounds(line), relax=True)
    assert (program.lb[0], program.ub[0]) == bounds


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (SAMPLE, "", "line 1: the file is empty"),
        (SAMPLE, "Minimize\n x + y\nEnd", "line 1: expected an MPS file"),
        ("ENDATA", "INDICATORS\n IF cap x 1\nENDATA", "line 27: the section INDICATORS"),
        ("ENDATA", "SOS\n S1 SOS s 1\nENDATA", "line 27: the section SOS"),
        ("ENDATA", "CSECTION k 0 QUAD\n x\nENDATA", "line 27: the section CSECTION"),
        ("ENDATA", "WISHES\nENDATA", "line 27: 'WISHES' is neither"),
        ("ENDATA", "ENDATA\nQMATRIX\n x x 1\nENDATA", "line 28: QMATRIX follows ENDATA"),
        ("ENDATA", "QMATRIX\nENDATA", "line 27: QMATRIX repeats"),
        ("ENDATA", "", "line 26: the file ends here without ENDATA"),
        ("QUADOBJ", "QSECTION cap", "line 23: QSECTION of a constraint"),
        ("QUADOBJ", "QMATRIX", r"line 25: the entry \('x', 'y'\) is 0.5 but its mirror image is 0.0"),
        ("ENDATA", " y x 3\nENDATA", "line 25: .* mirror image is 3.0"),
        ("ENDATA", " y y 1\nENDATA", "line 27: .* is given twice"),
        ("ENDATA", " y w 1\nENDATA", "line 27: the column 'w' is not declared"),
        ("ROWS", "OBJSENSE\n UP\nROWS", "line 4: OBJSENSE must be followed"),
        ("ROWS", "OBJNAME cap\nROWS", "line 3: the objective 'cap' is not a row of type N"),
        (" G  need", " Q  need", "line 6: 'Q' is not a row type"),
        (" G  need", " G  cap", "line 6: the row 'cap' is declared twice"),
        ("spare                9", "spar 9", "line 11: the row 'spar' is not declared"),
        ("spare                9", "spare", "line 11: expected a column and"),
        ("spare                9", "cap 9", "line 11: the column 'x' has a second entry in 'cap'"),
        ("1.5E2", "nan", "line 12: 'nan' is not a number"),
        ("1.5E2", "1_5", "line 12: '1_5' is not a number"),
        ("1.5E2", "1.5E", "line 12: '1.5E' is not a number"),
        ("1.5E2", "1,5", "line 12: '1,5' is not a number; write a decimal point"),
        ("1.5E2", "1e999", "line 12: the coefficient '1e999' is not finite"),
        ("link                 4", "cap 4", "line 16: the row 'cap' has two values"),
        ("link                 4", "link", "line 16: the row 'rhs' is not declared"),
        ("MI bnd       y", "SC bnd y 3", "line 21: 'SC' is not a supported bound type"),
        ("MI bnd       y", "UP bnd y", "line 21: expected a bound type"),
        ("MI bnd       y", "MI bnd w", "line 21: the column 'w' is not declared"),
    ],
)
def test_errors_name_the_line_and_the_cause(read, old, new, message):
    with pytest.raises(FileFormatError, match=message):
        read(edited(old, new))


def test_a_file_cut_anywhere_is_refused(read):
    for end in range(0, len(SAMPLE) - 1, 3):
        with pytest.raises(FileFormatError, match=r"line \d+"):
            read(SAMPLE[:end])


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.from_regex(r"[+-]?([0-9]{1,19}\.?|[0-9]{0,9}\.[0-9]{1,12})([eE][+-]?[0-9]{1,2})?", fullmatch=True)))
def test_numbers_are_rounded_as_by_python(numbers):
    words, _ = Words.split(Text("", bytearray(" ".join(numbers).encode())))
    assert words.numbers().tolist() == [float(number) for number in numbers]


def mutated(content, generator):
    pieces = re.split(generator.choice([rb"(\s+)", rb"(?<=\n)", rb"(?<=.)"]), content)
    odd = [*b"nan 1e999 -1e30 1e308 -0 $ * \xff \x00 'MARKER' RHS ROWS NAME OBJSENSE BV N".split(), b"\n", b" ", b""]
    for _ in range(generator.randint(1, 3)):
        k = generator.randrange(len(pieces))
        pieces[k] = generator.choice([b"", pieces[k] * 2, generator.choice(pieces), generator.choice(odd)])
    return b"".join(pieces)


def test_mutated_files_give_a_sound_program_or_a_line_number(read):
    generator, outcomes = random.Random(0), []
    samples = [SAMPLE, MARKED, SPACED, SAME_PROBLEM["qmatrix"], (EXAMPLES / "bakery.mps").read_text()]
    for _ in range(1000):
        content = mutated(generator.choice(samples).encode(), generator)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                program, labels = read(content, relax=True)
        except FileFormatError as error:
            assert re.search(r", line \d+: ", str(error)), content
            outcomes.append(False)
            continue
        outcomes.append(True)
        P, A = program.P.to_scipy(), program.A.to_scipy()
        for matrix in (P, A):
            matrix.check_format()
            assert matrix.has_canonical_format, content
        assert A.shape == (len(labels.rows), len(labels.columns)), content
        assert (P != P.T).nnz == 0, content
        assert np.isfinite(np.r_[P.data, A.data, program.q, program.constant]).all(), content
        lower, upper = np.r_[program.l, program.lb], np.r_[program.u, program.ub]
        assert ((lower <= upper) & (lower < INF) & (upper > -INF)).all(), content
    assert 0.05 < np.mean(outcomes) < 0.95


def test_both_triangles_in_quadobj_get_a_warning(read):
    with pytest.warns(UserWarning, match="line 25: QUADOBJ lists both triangles"):
        assert_same(read(edited("ENDATA", " y x .5\nENDATA"))[0], SAMPLE_PROGRAM)


def test_a_name_may_begin_with_a_dollar(read):
    assert_same(read(SAMPLE.replace("spare", "$pare").replace("cap", "$ap"))[0], SAMPLE_PROGRAM)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        (" N  cost", " N  cost 1 -1 0 0", "line 4: priorities and weights"),
        ("NAME", "* Non-zeros:  4\n* Format:     Free MPS\nNAME", "constant is read as 7; GLPK"),
    ],
)
def test_conventions_of_other_solvers_are_pointed_out(read, old, new, warning):
    with pytest.warns(UserWarning, match=warning):
        assert_same(read(edited(old, new))[0], SAMPLE_PROGRAM)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("MI bnd       y", "LO bnd x 5", "column 'x' lies between its limits 5 and 4"),
        ("MI bnd       y", "LO bnd y 1e30", "column 'y' lies between its limits inf and inf"),
        ("link                 4", "link -1e30", "row 'link'"),
    ],
)
def test_limits_that_cross_are_infeasible(tmp_path, old, new, named):
    (tmp_path / "crossed.mps").write_text(edited(old, new))
    with pytest.warns(UserWarning, match=f"infeasible, as no value of the {named}"):
        problem = lg.read(tmp_path / "crossed.mps")
    assert lg.solve(problem).status == "infeasible"


def test_long_numbers_are_rounded_as_by_python():
    """Doubles in full, any digits, and numbers next to the middle between two doubles."""
    rng = np.random.default_rng(0)
    doubles = (rng.standard_normal(20_000) * 10.0 ** rng.integers(-300, 300, 20_000)).tolist()
    digits = zip(rng.integers(10**18, size=20_000), rng.integers(-270, 270, 20_000), strict=True)
    middles = [(Decimal(x) + Decimal(np.nextafter(x, 0))) / 2 for x in doubles[:5000]]
    numbers = [f"{x:.17g}" for x in doubles] + [f"{w}e{k}" for w, k in digits] + [f"{x:.17e}" for x in middles]
    numbers += [str(2**k + step) for k in range(53, 62) for step in range(-300, 300)] + ["0e99", "1e23"]
    words, _ = Words.split(Text("", bytearray(" ".join(numbers).encode())))
    assert words.numbers().tolist() == list(map(float, numbers))
