import pytest


@pytest.fixture
def small_pieces(monkeypatch):
    """So that small files take the ways of large ones."""
    for constant, size in {
        "stream.HEAD": 600,
        "file_search.HEAD": 600,
        "file_search.PIECE": 97,
        "unpacking.HEAD": 600,
        "unpacking.PIECE": 97,
        "phylip_stream.HEAD": 200,
        "phylip_stream.PIECE": 97,
        "locus_reader.PIECE": 97,
        "locus.SITES_IN_A_PIECE": 16,
        "site_builder.CALLS_IN_A_BATCH": 256,
        "maf._MOST_WAITING": 100,
    }.items():
        monkeypatch.setattr(f"gpuquartet.io.{constant}", size)
