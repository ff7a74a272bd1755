"""A HyperLogLog of digests, fed in batches: a count of different symbols in 64 kB.

A digest is hashed to a coupon, which is an address and a rank. A young sketch keeps its coupons,
and so is all but exact. Then it keeps only the highest rank at each of 2¹⁶ registers, and counts
with the martingale estimator (Ting 2014): each rise of a register adds one over the chance of a
rise. The hash, the ranks and the stored layout are those of Apache DataSketches, which wrote the
sketches in checkpoints of format 2.
"""

import math
import struct
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamest.arrays import Words, different

REGISTERS = 1 << 16

_ADDRESS_BITS = 26  # of a coupon. The rank is above them, and the low 16 choose the register.
_MOST_COUPONS = 6144
_CHANCE_ABOVE = 0.5 ** np.arange(64)  # that a digest outranks a register of this rank

# Relative standard errors.
_COUPON_ERROR = 0.409 / math.sqrt(2**_ADDRESS_BITS)
_MARTINGALE_ERROR = math.sqrt(math.log(2) / REGISTERS)
_UNION_ERROR = math.sqrt((3 * math.log(2) - 1) / REGISTERS)

# A stored sketch starts with 8 bytes, the last of which holds its mode.
_LIST, _SET, _DENSE = range(3)
_COUPONS_FROM = {_LIST: 8, _SET: 12}
_DENSE_HEAD = struct.Struct("<7xB3d8x")  # the mode, the count, and the room in two parts

Coupons = NDArray[np.uint32]


class Count(NamedTuple):
    """An estimate, and its 95% interval."""

    value: float
    low: float
    high: float


class Sketch:
    """The same to the last bit, however its stream is cut into batches, dumped and loaded."""

    def __init__(self) -> None:
        self._coupons: Coupons = np.empty(0, np.uint32)  # sorted
        self._registers: NDArray[np.uint8] | None = None  # in place of the coupons
        self._count = 0.0  # the martingale estimate. A union has none, which is NaN.
        self._room = 0.0  # Σ 2^−rank: the chance that a new digest raises a register, × REGISTERS

    def update(self, digests: Words) -> None:
        address, bits = _murmur3(digests)
        if self._registers is not None:
            # In a long window hardly any digest outranks its register, so sift those out first.
            ranks = self._registers.take(address.view(np.int64) & REGISTERS - 1)
            rising = np.flatnonzero(bits <= np.uint64(2**64 - 1) >> ranks)
            address, bits = address[rising], bits[rising]
        self._add(_coupons(address, bits))

    def count(self) -> Count:
        if self._registers is None:
            least = len(self._coupons)
            value, error = _count_of_coupons(least), _COUPON_ERROR
        else:
            least = int(np.count_nonzero(self._registers))
            value, error = self._count, _MARTINGALE_ERROR
            if math.isnan(value):
                value, error = _count_of_registers(self._registers), _UNION_ERROR
        return Count(value, max(least, value / (1 + 2 * error)), value / (1 - 2 * error))

    @classmethod
    def union(cls, parts: Iterable[Self]) -> Self:
        """A sketch of all their digests. The parts stay as they are."""
        whole = cls()
        coupons = [whole._coupons]
        for part in parts:
            if part._registers is None:
                coupons.append(part._coupons)
            elif whole._registers is None:
                whole = cls.load(part.dump())
            else:
                np.maximum(whole._registers, part._registers, out=whole._registers)
                whole._count, whole._room = math.nan, _room_in(whole._registers)
        whole._add(np.concatenate(coupons))
        return whole

    def dump(self) -> bytes:
        if self._registers is None:
            return bytes(7) + bytes([_LIST]) + self._coupons.astype("<u4").tobytes()
        return _DENSE_HEAD.pack(_DENSE, self._count, self._room, 0) + self._registers.tobytes()

    @classmethod
    def load(cls, stored: bytes) -> Self:
        """From `dump`, or from the updatable image of a DataSketches HLL_8 of the same size."""
        sketch, mode = cls(), stored[7] & 3
        if mode == _DENSE:
            _, sketch._count, *room = _DENSE_HEAD.unpack_from(stored)
            sketch._room = sum(room)
            sketch._registers = np.frombuffer(stored, np.uint8, offset=_DENSE_HEAD.size).copy()
        else:
            table = np.frombuffer(stored, "<u4", offset=_COUPONS_FROM[mode])
            sketch._coupons = np.sort(table[table > 0]).astype(np.uint32)
        return sketch

    def _add(self, coupons: Coupons) -> None:
        if self._registers is not None:
            self._raise(self._registers, coupons)
            return
        stream = np.concatenate((self._coupons, coupons))
        if len(kept := different(stream)) <= _MOST_COUPONS:
            self._coupons = kept
            return
        # Change over at the very coupon that is one too many, wherever in the batch it is.
        firsts = np.sort(np.unique(stream, return_index=True)[1])
        young, rest = np.split(stream, [firsts[_MOST_COUPONS] + 1])
        self._coupons, self._registers = np.empty(0, np.uint32), np.zeros(REGISTERS, np.uint8)
        ranks = (young >> _ADDRESS_BITS).astype(np.uint8)
        np.maximum.at(self._registers, young & REGISTERS - 1, ranks)
        self._count, self._room = _count_of_coupons(_MOST_COUPONS + 1), _room_in(self._registers)
        self._raise(self._registers, rest)

    def _raise(self, registers: NDArray[np.uint8], coupons: Coupons) -> None:
        if not len(coupons):
            return
        places = (coupons & REGISTERS - 1).astype(np.int64)
        ranks = (coupons >> _ADDRESS_BITS).astype(np.uint8)
        before = np.maximum(registers.take(places), _highest_before(places, ranks))
        rises = np.flatnonzero(ranks > before)
        places, ranks, before = places[rises], ranks[rises], before[rises]
        np.maximum.at(registers, places, ranks)
        # `cumsum` adds from left to right, so it rounds as a loop over single digests would.
        shrinking = _CHANCE_ABOVE.take(ranks) - _CHANCE_ABOVE.take(before)
        room = np.concatenate(([self._room], shrinking)).cumsum()
        counts = np.concatenate(([self._count], REGISTERS / room[:-1])).cumsum()
        self._count, self._room = float(counts[-1]), float(room[-1])


def _highest_before(places: NDArray[np.int64], ranks: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """For each coupon of a batch, the highest rank that an earlier one has at the same register."""
    order = np.sort(places << 32 | np.arange(len(places))) & 0xFFFF_FFFF  # by register, then time
    floors = places[order] << 8  # lift each register's ranks above those of all before it
    highest = np.maximum.accumulate(floors | ranks[order])
    before = np.zeros(len(places), np.uint8)
    before[order[1:]] = np.maximum(highest[:-1] - floors[1:], 0)
    return before


def _room_in(registers: NDArray[np.uint8]) -> float:
    return math.fsum(np.bincount(registers, minlength=64) * _CHANCE_ABOVE)


def _count_of_coupons(coupons: int) -> float:
    """Two digests share a coupon if they share the address, and by a chance of ⅓ the rank too."""
    return coupons + math.comb(coupons, 2) / (3 << _ADDRESS_BITS)


def _count_of_registers(registers: NDArray[np.uint8]) -> float:
    """Ertl's improved estimator (2017), which has no bias to correct at small counts.

    m² / (2 ln 2 · (m σ(x) + Σ 2^−rank)), where x is the share of the m registers that are empty,
    the sum is over the others, and σ(x) = x + Σₖ 2^(k−1) x^(2^k).
    """
    empty = REGISTERS - int(np.count_nonzero(registers))
    share = empty / REGISTERS
    sigma = share + math.fsum(2 ** (k - 1) * share ** (2**k) for k in range(1, 32))
    return REGISTERS**2 / (2 * math.log(2) * (REGISTERS * sigma + _room_in(registers) - empty))


def _coupons(address: Words, bits: Words) -> Coupons:
    """The rank is one more than the leading zeros of `bits`, which a float's exponent tells."""
    lengths = np.frexp((bits >> np.uint64(11)).view(np.int64))[1]  # of the top 53 bits
    ranks = (54 - lengths).astype(np.uint32) << np.uint32(_ADDRESS_BITS)
    return ranks | address.astype(np.uint32) & np.uint32(2**_ADDRESS_BITS - 1)


def _murmur3(keys: Words) -> tuple[Words, Words]:
    """The two halves of MurmurHash3_x64_128 with the seed 9001, for keys of 8 bytes."""
    mixed = keys * np.uint64(0x87C37B91114253D5)
    mixed = (mixed << np.uint64(31) | mixed >> np.uint64(33)) * np.uint64(0x4CF5AD432745937F)
    start = np.uint64(9001 ^ 8)
    first = (mixed ^ start) + start
    first, second = _avalanche(first), _avalanche(first + start)
    first += second
    return first, first + second


def _avalanche(words: Words) -> Words:
    words = words ^ words >> np.uint64(33)
    for factor in 0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53:
        words *= np.uint64(factor)
        words ^= words >> np.uint64(33)
    return words
