import pickle

import numpy as np
import scipy.sparse as sp

from hpr_core.problem.compressed import csr_of


def test_it_builds_what_scipy_would():
    theirs = sp.csr_array(np.triu(np.arange(6.0).reshape(2, 3)))
    ours = csr_of(theirs.data, theirs.indices, theirs.indptr, theirs.shape)
    assert (
        vars(ours).keys() == vars(sp.csr_array((theirs.data, theirs.indices, theirs.indptr), (2, 3))).keys()
    )
    ours.check_format()
    assert (pickle.loads(pickle.dumps(ours)).T @ [1, 1]).tolist() == [0, 5, 7]
