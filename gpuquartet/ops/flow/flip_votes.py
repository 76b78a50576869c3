"""Each set's z, and the greatest z when voters' signs are drawn; see flip_votes.cu."""

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ..arrays import rounded_up, widened, windows

WORDS, DRAWS_IN_A_WORD = 64, 16
DRAWS_AT_ONCE = WORDS * DRAWS_IN_A_WORD
MOST_SQUARES, LEVEL_OF_ONE = 1 << 24, 1 << 16
VOTES_IN_A_BLOCK = 1 << 17


def padded_voters(voters: int) -> int:
    return rounded_up(voters, 32)


def unpacked_flips(words: Array) -> Array:
    """By voter and draw."""
    return (words[:, None, :] >> np.arange(DRAWS_IN_A_WORD)[:, None] & 1).reshape(len(words), -1)


class Draws:
    """A draw flips the votes of a random half of the voters, in every set at once."""

    def __init__(
        self, backend: Backend, voters: int, draws: int, random: "np.random.Generator"
    ) -> None:
        shape = (-(-draws // DRAWS_AT_ONCE), padded_voters(voters), WORDS)
        backend.require(4 * np.prod(shape, dtype=float), "the draws", "use fewer `draws`")
        self.backend, self.count = backend, draws
        self.words = random.integers(-(2**15), 2**15, size=shape, dtype=np.int16)
        self._words = [backend.to_device(words) for words in self.words]
        self._levels = np.zeros(draws, dtype=np.int32)

    @property
    def greatest_z(self) -> Array:
        """For each draw, of the sets so far."""
        return np.sqrt(self._levels / LEVEL_OF_ONE)

    def take(self, votes: DeviceArray) -> Array:
        """Gives each set's z^2. Votes are int16 by set and padded voter, with a norm below 2^15."""
        flip = _launch if self.backend.has_kernels else _reference
        for number, words in enumerate(self._words):
            levels = self._levels[number * DRAWS_AT_ONCE :][:DRAWS_AT_ONCE]
            sums, peaks = flip(self.backend, votes, words, levels)
            np.maximum(levels, peaks[: len(levels)], out=levels)
        return np.square(sums[:, 0], dtype=np.float64) / np.maximum(sums[:, 1], 1)


def _launch(
    backend: Backend, votes: DeviceArray, words: DeviceArray, levels: Array
) -> tuple[Array, Array]:
    xp, (count, width) = backend.xp, votes.shape
    tile = max(1, min(VOTES_IN_A_BLOCK // width, count // backend.blocks_to_fill("flip_votes")))
    sums = xp.empty((count, 2), dtype=xp.int32)
    troughs = xp.zeros((DRAWS_IN_A_WORD, WORDS), dtype=xp.int32)
    backend.launch(
        "flip_votes",
        -(-count // tile),
        10 * tile * width,
        count=count,
        width=width,
        tile=tile,
        least=int(levels.min()),
        votes=votes,
        flips=words,
        sums=sums,
        troughs=troughs,
    )
    return backend.to_host(sums), -backend.to_host(troughs).ravel()


def _reference(
    backend: Backend, votes: DeviceArray, words: DeviceArray, levels: Array
) -> tuple[Array, Array]:
    xp, sums, peaks = backend.xp, [], []
    flips = unpacked_flips(backend.to_host(words))[:, : len(levels)]
    signs = backend.to_device(1 - 2 * flips, np.float64)
    for some in windows(backend, votes.shape[0], (1 << 18) // max(signs.shape)):
        own = widened(xp, votes[some, :])
        squares = xp.sum(own * own, axis=1, keepdims=True)
        sums.append(xp.concat([xp.sum(own, axis=1, keepdims=True), squares], axis=1))
        shift = sum(widened(xp, squares >> 2 * step > MOST_SQUARES) for step in range(4))
        own = xp.sign(own) * ((xp.abs(own) + (xp.ones_like(shift) << shift >> 1)) >> shift)
        squares = xp.astype(xp.sum(own * own, axis=1, keepdims=True), xp.float32)
        drawn = widened(xp, xp.astype(own, xp.float64) @ signs)
        drawn = xp.astype((drawn + 2**15) % 2**16 - 2**15, xp.float32)
        weight = LEVEL_OF_ONE / xp.maximum(squares, xp.ones_like(squares))
        peaks.append(xp.max(drawn * drawn * weight, axis=0))
    highest = np.minimum(backend.to_host(xp.max(xp.stack(peaks), axis=0)), np.float32(1e9))
    return backend.to_host(xp.concat(sums)), highest.astype(np.int32)
