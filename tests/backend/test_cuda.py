"""The `cuda` backend's own Python, on the stand-in device."""

from math import comb

import numpy as np
import pytest
from stand_in import CompileException, CUDADriverError, CUDARuntimeError

import gpuquartet as gq
from examples import as_data, messy_genes, random_weights
from gpuquartet.backend import cuda, open_backend
from gpuquartet.backend.signature import kernel
from gpuquartet.diagnostics import inputs
from gpuquartet.evidence import tables
from gpuquartet.evidence.gene_evidence import GeneEvidence
from gpuquartet.evidence.kinds import alignment as sequences
from gpuquartet.ops.counting import meetings_by_reaches
from gpuquartet.ops.counting.count_quartets import QuartetCounter
from gpuquartet.ops.counting.weigh_quartets import QuartetWeigher
from gpuquartet.ops.subsets.subset_table import SubsetTable, cut_terms


def raising(error):
    def fail(*arguments, **keywords):
        raise error

    return fail


def traffic(plug_in, n, genes):
    device = plug_in()
    copies = [gq.simulate.model_tree(n).newick()] * genes
    assert gq.infer(copies, backend="cuda").optimal
    return device.counts


def test_counting_by_ranges_works_out_the_triplets_once(plug_in, monkeypatch):
    genes = gq.simulate.gene_trees(gq.simulate.model_tree(20), 300)
    expected = gq.quartets(genes, backend="numpy")
    monkeypatch.setattr("gpuquartet.evidence.tables.PIECE_BYTES", 5000)
    device = plug_in()
    assert np.array_equal(gq.quartets(genes, backend="cuda").weights, expected.weights)
    launches = [name for name, _, _ in device.launches]
    assert launches.count("triplet_bits") == 2 and launches.count("count_quartets") > 10


def test_transfers_and_waits_do_not_grow_with_the_quartets(plug_in):
    def total(counts):
        return counts["uploads"] + counts["downloads"] + counts["waits"]

    few, many = traffic(plug_in, 24, 30), traffic(plug_in, 24, 3000)
    assert total(many) <= total(few) + 2  # the support of branches is summed in windows
    # Twice the taxa have 18 times the quartets. The listing reads one count back for each taxon.
    # Joining takes a few more rounds, and its distances one more batch of genes.
    large = traffic(plug_in, 48, 3000)
    assert large["uploads"] - many["uploads"] <= 8
    assert large["downloads"] - many["downloads"] <= 24 + 4
    assert large["waits"] <= 2
    assert large["bytes downloaded"] < 5 * many["bytes downloaded"]


def test_launches_fill_a_large_gpu_and_stay_short(plug_in):
    device = plug_in(run=lambda *launch: None, multiprocessors=132)
    backend = open_backend("cuda")
    counter = QuartetCounter(backend, inputs.gene_trees(200, 224, complete=True))
    counter.load(range(7))
    counter.add_to(backend.xp.zeros((3, comb(200, 4)), dtype=np.uint8), range(200))
    assert all(blocks >= 10 * 132 for _, _, blocks in device.launches)

    table = SubsetTable(backend, *cut_terms(np.zeros((3, comb(26, 4)), dtype=np.int64), 26))
    device.launches.clear()
    table.run_layer(19)
    grids = [blocks for _, _, blocks in device.launches]
    assert len(grids) > 1 and sum(grids) == len(table.layers[19][1]) and grids[0] >= 132
    assert grids[0] * table.partitions_in(19) / sum(grids) / 2 <= backend.launch_cost


@pytest.mark.parametrize("chunks", [7, 11, 17])
def test_chunks_that_are_left_over_do_not_split_a_full_launch(plug_in, chunks):
    device = plug_in(multiprocessors=8)
    backend = open_backend("cuda")
    weigher = QuartetWeigher(backend, inputs.weighted_trees(20, chunks))
    weigher.forks_in_a_chunk = 1  # so that each gene is one
    table = backend.xp.zeros((3, comb(20, 4)), dtype=backend.xp.int32)
    weigher.add_to(table, weigher.folding(np.arange(20)), range(chunks), range(20), 1.0)
    grids = [blocks for name, _, blocks in device.launches if name == "weigh_quartets"]
    assert min(grids) >= backend.blocks_to_fill("weigh_quartets")


def test_long_blocks_are_cut_into_runs_of_chunks_that_give_the_same_bits(plug_in, monkeypatch):
    def table_from(backend):
        weigher = QuartetWeigher(backend, inputs.weighted_trees(20, 7))
        weigher.forks_in_a_chunk = 1
        table = backend.xp.zeros((3, comb(20, 4)), dtype=backend.xp.int64)
        weigher.add_to(table, weigher.folding(np.arange(20)), range(7), range(20), 2.0**-56)
        return backend.to_host(table)

    device = plug_in(multiprocessors=1)
    monkeypatch.setattr(cuda, "BLOCKS_PER_MULTIPROCESSOR", 4)  # of the six tiles
    monkeypatch.setattr(meetings_by_reaches, "STEPS_IN_A_GPU_BLOCK", 700)
    assert np.array_equal(table_from(open_backend("cuda")), table_from(open_backend("numpy")))
    grids = [blocks for name, _, blocks in device.launches if name == "weigh_quartets"]
    assert grids == [4] * 4 + [2] * 4  # three runs, and the table


def test_the_stand_in_refuses_what_cupy_lets_through(plug_in):
    device = plug_in()
    compiled = kernel("four_point")
    function = device.RawModule(
        code=compiled.source("void"), options=cuda.NVRTC_OPTIONS
    ).get_function("four_point")
    distances, table = (
        device.xp.zeros((4, 4), dtype=np.int32),
        device.xp.zeros((3, 1), dtype=np.int32),
    )
    good = [np.int64(0), np.int32(4), np.int32(0), np.int32(4), distances, table]
    function((6,), (64,), good)
    for place, wrong in ((1, 4), (1, np.int64(4)), (4, distances.values), (4, distances[:, ::2])):
        with pytest.raises(TypeError):
            function((6,), (64,), [*good[:place], wrong, *good[place + 1 :]])
    with pytest.raises(ValueError, match="grid"):
        function((0,), (64,), good)
    for mistake in (
        np.asarray,
        lambda array: array + np.ones(1),
        lambda array: np.ones(1) + array,
        range,
    ):
        with pytest.raises(TypeError):
            mistake(table)


@pytest.mark.parametrize(
    ("count", "driver", "sentence"),
    [
        (raising(CUDARuntimeError(35)), 0, "no NVIDIA driver is installed"),
        (raising(CUDARuntimeError(35)), 11040, "supports CUDA 11.4, which is too old"),
        (raising(CUDARuntimeError(100)), 12080, "no CUDA device is visible"),
        (raising(RuntimeError("libcuda.so: cannot open\nmore")), 0, "CUDA does not start"),
    ],
)
def test_no_usable_device(plug_in, count, driver, sentence):
    runtime = plug_in().cuda.runtime
    runtime.getDeviceCount, runtime.driverGetVersion = count, lambda: driver
    with pytest.raises(gq.BackendError, match=sentence) as caught:
        open_backend("cuda")
    assert "\n" not in str(caught.value)
    result = gq.infer(messy_genes(6, 5, 0))
    assert result.backend == "cpu" and sentence in result.summary()


@pytest.mark.parametrize(
    "error", [CompileException("kernel.cu(1): error: bad\nlog"), RuntimeError("no headers")]
)
def test_auto_goes_on_when_nothing_compiles(plug_in, error):
    plug_in().RawModule = raising(error)
    result = gq.infer(messy_genes(6, 5, 0))
    assert result.backend == "cpu" and "the cuda backend is unavailable" in result.notes[0]


@pytest.mark.parametrize(
    ("error", "kind", "sentence"),
    [
        (MemoryError("Out of memory allocating"), gq.LimitError, "ran out of memory"),
        (CUDADriverError("CUDA_ERROR_LAUNCH_TIMEOUT"), gq.BackendError, "the GPU failed"),
        (RuntimeError("radix_sort: failed on 2nd step"), gq.BackendError, "radix_sort"),
        (CompileException("cupy_sum.cu(1): error: bad\nlog"), gq.BackendError, "the GPU failed"),
    ],
)
def test_a_failure_midway(plug_in, error, kind, sentence):
    plug_in(run=raising(error))
    with pytest.raises(kind, match=sentence):
        gq.infer(messy_genes(6, 5, 0), backend="cuda")
    result = gq.infer(messy_genes(6, 5, 0))
    assert result.backend == "cpu" and result.optimal and sentence in result.summary()


def test_quartets_go_on_from_where_the_gpu_failed(plug_in, command, monkeypatch):
    genes = "genes.nwk"
    command("simulate", "genes", "--taxa", 9, "--genes", 20, "-o", genes)
    expected = command("quartets", genes, "--backend", "cpu")[1]
    listed = list(gq.quartets(genes, backend="cpu").items())
    pieces = []

    def empty_piece(data, backend, last_taxa, original=GeneEvidence.empty_piece):
        if backend.name == "cuda" and last_taxa.start > 6:
            raise CUDADriverError("CUDA_ERROR_LAUNCH_TIMEOUT")
        pieces.append(backend.name)
        monkeypatch.setattr(tables, "PIECE_BYTES", 1 << 20)  # so that the CPU cuts otherwise
        return original(data, backend, last_taxa)

    plug_in()
    monkeypatch.setattr(GeneEvidence, "empty_piece", empty_piece)
    monkeypatch.setattr(tables, "PIECE_BYTES", 30)
    code, out, err = command("quartets", genes)
    assert (code, out) == (0, expected) and "the cuda backend gave up" in err
    assert pieces.count("cuda") > 1 and pieces.count("cpu") == 1
    monkeypatch.setattr(tables, "PIECE_BYTES", 30)
    assert list(gq.quartets(genes).items()) == listed


def test_distances_start_again_on_the_cpu(plug_in, command, monkeypatch):
    command("simulate", "alignment", "--taxa", 5, "--height", 0.1, "--sites", 99, "-o", "a.fa")
    expected = command("distances", "a.fa", "--backend", "cpu")[1]
    plug_in()

    def measure(backend, *arguments, real=sequences.sequence_distances):
        if backend.name == "cuda":
            raise CUDADriverError("lost")
        return real(backend, *arguments)

    monkeypatch.setattr(sequences, "sequence_distances", measure)
    code, out, err = command("distances", "a.fa")
    assert (code, out) == (0, expected) and "the cuda backend gave up" in err
    assert command("distances", "a.fa", "--backend", "cuda")[:2] == (2, "")


def test_the_table_of_genes_starts_again_on_the_cpu(plug_in):
    device = plug_in()
    result = gq.infer(messy_genes(6, 5, 0))
    expected = result.gene_table()
    device.run = raising(CUDADriverError("lost"))
    assert result.backend == "cuda" and result.gene_table() == expected


def test_any_error_from_inside_cupy_is_the_gpus_and_ours_is_not(plug_in):
    inside = {"__name__": "cupy.cuda.compiler"}
    exec("def save(*launch): raise PermissionError('the cache is read-only')", inside)
    plug_in(run=inside["save"])
    result = gq.infer(messy_genes(6, 5, 0))
    assert result.backend == "cpu" and "the cache is read-only" in result.summary()
    plug_in(run=raising(KeyError("a fault of ours")))
    with pytest.raises(KeyError):
        gq.infer(messy_genes(6, 5, 0))


def test_the_budget_is_the_devices(plug_in):
    plug_in(memory=int((cuda.SPARE_MEMORY + (1 << 20)) / 0.9))
    with pytest.raises(gq.LimitError, match="subset-dp on 20 taxa needs"):
        gq.infer(as_data(random_weights(20, "sparse", 0), 20), "subset-dp", backend="cuda")
