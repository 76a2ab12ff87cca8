"""The mark of a test that is only about POSIX."""

import os

import pytest


def posix_only(reason):
    return pytest.mark.skipif(os.name != "posix", reason=reason)
