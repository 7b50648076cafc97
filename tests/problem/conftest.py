import pytest


@pytest.fixture(autouse=True, params=["one rank", pytest.param("several ranks", marks=pytest.mark.mpi)])
def on_one_rank_and_on_several():
    """Every test here holds on any number of ranks."""
