"""Whatever highspy is allowed to read, it must read as the careful readers do."""

import random
import re

import highspy
import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core.files import highs
from hpr_core.files.lp import careful as careful_lp
from hpr_core.files.lp import plain as plain_lp
from hpr_core.files.lp.syntax import without_comments
from hpr_core.files.mps import careful as careful_mps
from hpr_core.files.mps import plain as plain_mps
from hpr_core.files.mps import plain_columns, plain_quadratic
from tests.files.samples import BRACKETS, LP, MPS, QUADOBJ, assert_same

pytestmark = pytest.mark.skipif(not highs.is_trusted(), reason="here the careful readers read every file")

READERS = {"mps": (plain_mps, careful_mps), "lp": (plain_lp, careful_lp)}
RICH = {
    "mps": MPS.replace(" E  pair", " E  pair\n N  spare")
    .replace("RHS", " m 'MARKER' 'INTORG'\n k1 wood 3 spare 1\n m 'MARKER' 'INTEND'\n z1 pair 2\nRHS")
    .replace("BOUNDS", "RANGES\n rng pair 3\nBOUNDS\n FR bnd z1\n LO bnd desk 1"),
    "lp": without_comments(LP.encode())
    .decode()
    .replace(">= 4", "+ 2 x1 - 3.0 y1 + 1 b1 >= 4")
    .replace("End", " -3 <= x1 <= 9\n y1 free\nGenerals\n x1\nBinaries\n b1\nEnd"),
}
QUADRATIC = {
    "mps": RICH["mps"].replace("ENDATA", QUADOBJ + " z1 desk 3\n z1 z1 1e-3\nENDATA"),
    "lp": RICH["lp"].replace("+ 9", f"{BRACKETS} + 9 - [ z1 * z1 + 3 y1 * desk ]/2"),
}
WORDS = re.split(
    " ",
    "name objsense RHS RANGES ENDATA MAX N L E UP LO FX MI PL BV FR UI SC 'MARKER' * $ \n free st end bin "
    "gen int sos1 S1 e1 inflow é 0 -5 1e30 1e-13 1.2.3 .5 1e 1D+3 inf nan + - <= >= = < : 3x "
    "[ ] / ^ 2 QUADOBJ QMATRIX QSECTION",
)


def mutated(text, rng):
    lines, pieces = text.split("\n"), re.findall(r"\S+|\s+", text)
    at = rng.choice([at for at, piece in enumerate(pieces) if piece.strip()])
    old, new = pieces[at], rng.choice(rng.choice([WORDS, text.split()]))
    match rng.randrange(4):
        case 0:
            pieces[at] = rng.choice([new, "", old + new, f"{old} {new}"])
        case 1:
            pieces = [new if piece == old else piece for piece in pieces]
        case 2:
            lines.insert(rng.randrange(len(lines)), rng.choice(lines))
            return "\n".join(lines)
        case 3:
            lines.pop(rng.randrange(len(lines) - 1))
            return "\n".join(lines)
    return "".join(pieces)


@pytest.mark.parametrize("samples", [RICH, QUADRATIC], ids=["LP", "QP"])
@pytest.mark.parametrize("kind", READERS)
def test_on_damaged_files(kind, samples):
    (plain, careful), rng, compared = READERS[kind], random.Random(0), 0
    for _ in range(1500):
        text = mutated(samples[kind], rng).encode() + b"\n"
        try:
            quick = plain.read(text)
        except ValueError:
            with pytest.raises(ValueError):
                careful.read(text)
            continue
        if quick is not None:
            sure = careful.read(text)
            assert_same(quick.lp, sure.lp)
            assert (quick.integers, quick.doubts) == (sure.integers, sure.doubts)
            compared += 1
    assert compared > 100


@pytest.mark.parametrize("is_quadratic", [False, True])
@pytest.mark.parametrize("kind", READERS)
def test_files_that_highs_writes_are_plain(kind, is_quadratic, tmp_path, monkeypatch):
    monkeypatch.setattr(plain_quadratic, "_QUADRATIC_CHUNK", 200)
    monkeypatch.setattr(plain_columns, "_COLUMNS_CHUNK", 200)
    rng, writer = np.random.default_rng(0), highspy.Highs()
    writer.setOptionValue("output_flag", False)
    writer.addVars(40, rng.choice([0, -2.5, -np.inf], 40), rng.choice([1e-3, 7, np.inf], 40))
    writer.changeColsCost(40, np.arange(40), rng.normal(size=40))
    for length in range(30):
        lower, upper = [(-np.inf, 3), (1, np.inf), (2, 2), (-1, 4)][length % 4]
        values = rng.normal(size=length) * 10.0 ** rng.integers(-5, 9, length)
        writer.addRow(lower, upper, length, rng.permutation(40)[:length], values)
    if is_quadratic:
        Q = sp.csc_array(np.tril(np.cov(rng.normal(size=(40, 50)))))
        writer.passHessian(40, Q.nnz, highspy.HessianFormat.kTriangular, Q.indptr, Q.indices, Q.data)
    writer.writeModel(str(path := tmp_path / f"model.{kind}"))

    plain, careful = READERS[kind]
    text = without_comments(path.read_text().encode())
    assert_same(lp := plain.read(text).lp, careful.read(text).lp)
    assert (lp.Q is not None) == is_quadratic
