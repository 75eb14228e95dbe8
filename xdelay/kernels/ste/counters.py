"""Three ways to add c log2(c), over the source symbols within each group, to 64 lanes' totals.

All give the same integers. Each takes the groups numbered `first` to `last - 1`, and finds the
row of sample i at `i * stride` from the pointer it is given.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import inlined, subroutine
from xdelay.kernels.simd import (
    LANES,
    Pointer,
    Vector,
    add_scaled,
    advance,
    aligned_zeros,
    any_above,
    count_bits,
    load,
    look_up,
    lowest_bit,
    maximum,
    one_hot,
    store,
    tally,
    union,
    zeros,
)
from xdelay.kernels.ste.lanes import ABSENT

BYTE = 255
"""The most that a lane of a byte counter holds, and the largest group that can be ranked."""

_QUEUED_COUNTS = 32
_TABLES = 4

Four = tuple[Vector, Vector, Vector, Vector]
Plane = tuple[Pointer, int, int | None]  # What `_row` needs to know.


class Scratch(NamedTuple):
    """Working memory of the counters."""

    vectors: NDArray[np.uint8]
    counts: NDArray[np.uint32]
    tables: NDArray[np.uint32]


def room_for_counters(n: int, n_codes: int) -> Scratch:
    return Scratch(
        aligned_zeros(max(n // 16, BYTE + 1) * LANES, np.uint8),
        aligned_zeros((_QUEUED_COUNTS + 8) * LANES, np.uint32),
        np.zeros(_TABLES * n_codes, dtype=np.uint32),
    )


@subroutine
def count_by_rank(
    codes: Pointer,
    stride: int,
    samples: Pointer,
    starts: Pointer,
    sizes: Pointer,
    last: int | np.int32,
    step: Pointer,
    deep: Pointer,
    totals: Pointer,
) -> None:
    """For small groups: compare every row with the earlier rows of its group.

    A symbol that r earlier rows share has rank r and adds `step[r]`, so it is enough to count how
    often each rank occurs. Ranks 1 to 3 are counted at once, and rows with a higher one are kept
    in `deep` for further passes.
    """
    group = 0
    while group < last:
        ones = twos = threes = zeros()
        n_deep = 0
        room = BYTE
        while group < last and sizes[group] <= room:
            size = sizes[group]
            members = advance(samples, starts[group])
            room -= size
            group += 1
            # The rows that do not fill a block of four go first, where they meet only each other.
            done = size & 3
            if done >= 2:
                a = load(codes, members[0] * stride)
                b = maximum(load(codes, members[1] * stride), 1)
                ones = tally(ones, a, b)
                if done == 3:
                    c = load(codes, members[2] * stride)
                    rank = tally(tally(zeros(), maximum(a, 1), c), b, c)
                    ones, twos = tally(ones, rank, 1), tally(twos, rank, 2)
            while done < size:
                a = load(codes, members[done] * stride)
                b = load(codes, members[done + 1] * stride)
                c = load(codes, members[done + 2] * stride)
                d = maximum(load(codes, members[done + 3] * stride), 1)
                rank_d = tally(tally(tally(zeros(), d, a), d, b), d, c)
                c = maximum(c, 1)
                rank_c = tally(tally(zeros(), c, a), c, b)
                b = maximum(b, 1)
                rank_b = tally(zeros(), b, a)
                a = maximum(a, 1)
                rank_a = zeros()
                for k in range(done):
                    row = load(codes, members[k] * stride)
                    rank_a, rank_b = tally(rank_a, a, row), tally(rank_b, b, row)
                    rank_c, rank_d = tally(rank_c, c, row), tally(rank_d, d, row)
                done += 4
                ranks = rank_a, rank_b, rank_c, rank_d
                ones = _tally_four(ones, ranks, 1)
                twos = _tally_four(twos, ranks, 2)
                threes = _tally_four(threes, ranks, 3)
                if any_above(rank_a | rank_b | rank_c | rank_d, 3):
                    for rank in ranks:
                        store(deep, n_deep * LANES, rank)
                        n_deep += 1
        add_scaled(totals, ones, step[1])
        add_scaled(totals, twos, step[2])
        add_scaled(totals, threes, step[3])

        level = 4
        while n_deep:
            at_0 = at_1 = at_2 = at_3 = zeros()
            kept = 0
            for k in range(n_deep):
                rank = load(deep, k * LANES)
                at_0, at_1 = tally(at_0, rank, level), tally(at_1, rank, level + 1)
                at_2, at_3 = tally(at_2, rank, level + 2), tally(at_3, rank, level + 3)
                store(deep, kept * LANES, rank)
                kept += any_above(rank, level + 3)
            for found in (at_0, at_1, at_2, at_3):
                add_scaled(totals, found, step[level])
                level += 1
            n_deep = kept


@inlined
def _tally_four(counts: Vector, rows: Four, value: int) -> Vector:
    counts = tally(tally(counts, rows[0], value), rows[1], value)
    return tally(tally(counts, rows[2], value), rows[3], value)


@subroutine
def count_by_planes(
    rows: Pointer,
    n_planes: int,
    plane_length: int,
    first_code: int | None,
    stride: int,
    samples: Pointer,
    starts: Pointer,
    sizes: Pointer,
    first: int,
    last: int,
    whole: Pointer,
    joint_bits: Pointer,
    carries: Pointer,
    queue: Pointer,
    totals: Pointer,
) -> None:
    """For groups that are large beside the number of symbols: add one-hot rows bit by bit.

    Carry-save adders keep the counts of eight symbols in 64 lanes in four vectors, one for each
    binary digit. A count below 16 never leaves that form, since its weight is a sum over the sets
    of digits that are all 1, and those sets are counted. A symbol that reaches 16 in some lane is
    unpacked, and its counts are looked up.

    `rows` are the planes, or with a `first_code` the codes to make them from.
    """
    nothing = zeros(), zeros(), zeros(), zeros()
    with_2 = with_2_1 = zeros()
    with_4 = with_8 = with_8_4 = nothing
    n_queued = 0
    for plane in range(n_planes):
        code = first_code if first_code is None else first_code + 8 * plane
        bits = advance(rows, plane * plane_length), stride, code
        for group in range(first, last):
            size = sizes[group]
            members = advance(samples, starts[group])
            ones = twos = fours = eights = zeros()
            done = size & 1
            if done:
                ones = _row(*bits, members[0])
            while done < size & 15:
                ones, carry = _add_rows(ones, bits, members, done)
                twos, carry = twos ^ carry, twos & carry
                fours, carry = fours ^ carry, fours & carry
                eights = eights ^ carry
                done += 2
            if done < size:
                overflowed = zeros()
                n_carries = 0
                while done < size:
                    ones, twos, fours, a = _add_eight(ones, twos, fours, bits, members, done)
                    done += 8
                    ones, twos, fours, b = _add_eight(ones, twos, fours, bits, members, done)
                    done += 8
                    eights, carry = _add(eights, a, b)
                    store(carries, n_carries * LANES, carry)
                    n_carries += 1
                    overflowed = overflowed | carry
                if any_above(overflowed, 0):
                    heavy = union(overflowed)
                    digits = ones, twos, fours, eights
                    n_queued = _unpack(heavy, digits, carries, n_carries, queue, n_queued)
                    if n_queued >= _QUEUED_COUNTS:
                        _look_up(queue, n_queued, whole, totals)
                        n_queued = 0
                    twos, fours, eights = twos & ~heavy, fours & ~heavy, eights & ~heavy

            with_2, with_2_1 = with_2 + count_bits(twos), with_2_1 + count_bits(twos & ones)
            with_4 = _count_sets(with_4, fours, twos, ones)
            if any_above(eights, 0):
                with_8 = _count_sets(with_8, eights, twos, ones)
                with_8_4 = _count_sets(with_8_4, eights & fours, twos, ones)
            # No set occurs more often than each of its digits, nor more than 8 times in a group.
            full = any_above(maximum(maximum(with_2, with_4[0]), with_8[0]), BYTE - 8)
            if full or (group == last - 1 and plane == n_planes - 1):
                digit_set = 2
                for found in (with_2, with_2_1, *with_4, *with_8, *with_8_4):
                    add_scaled(totals, found, joint_bits[digit_set])
                    digit_set += 1
                with_2 = with_2_1 = zeros()
                with_4 = with_8 = with_8_4 = nothing
    _look_up(queue, n_queued, whole, totals)


@inlined
def _row(rows: Pointer, stride: int, first_code: int | None, i: int) -> Vector:
    return one_hot(load(rows, i * stride), first_code)


@inlined
def _add(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector]:
    """The sum and the carry of three bits, in every bit."""
    return a ^ b ^ c, a & b | (a | b) & c


@inlined
def _add_rows(ones: Vector, bits: Plane, members: Pointer, k: int) -> tuple[Vector, Vector]:
    return _add(ones, _row(*bits, members[k]), _row(*bits, members[k + 1]))


@inlined
def _add_eight(
    ones: Vector, twos: Vector, fours: Vector, bits: Plane, members: Pointer, k: int
) -> Four:
    """The three digits after rows k to k + 7, and the carry out of them."""
    ones, a = _add_rows(ones, bits, members, k)
    ones, b = _add_rows(ones, bits, members, k + 2)
    twos, first = _add(twos, a, b)
    ones, a = _add_rows(ones, bits, members, k + 4)
    ones, b = _add_rows(ones, bits, members, k + 6)
    twos, second = _add(twos, a, b)
    fours, carry = _add(fours, first, second)
    return ones, twos, fours, carry


@inlined
def _count_sets(found: Four, high: Vector, twos: Vector, ones: Vector) -> Four:
    """Count the symbols that have `high` set: all, and those with ones, twos and both set too."""
    return (
        found[0] + count_bits(high),
        found[1] + count_bits(high & ones),
        found[2] + count_bits(high & twos),
        found[3] + count_bits(high & twos & ones),
    )


@inlined
def _unpack(
    symbols: int, digits: Four, carries: Pointer, n_carries: int, queue: Pointer, n_queued: int
) -> int:
    """Queue the 64 counts of each symbol whose bit is set. Returns the new length of the queue."""
    while symbols:
        bit = 1 << lowest_bit(symbols)
        symbols ^= bit
        low = tally(zeros(), digits[3] & bit, bit)
        low = tally(low + low, digits[2] & bit, bit)
        low = tally(low + low, digits[1] & bit, bit)
        low = tally(low + low, digits[0] & bit, bit)
        counts = advance(queue, n_queued * LANES)
        n_queued += 1
        if n_carries < 16:
            store(counts, 0, low + (_count_bit(carries, 0, n_carries, bit) << 4))
        else:
            store(counts, 0, low)
            for batch in range(0, n_carries, BYTE):
                add_scaled(
                    counts, _count_bit(carries, batch, min(batch + BYTE, n_carries), bit), 16
                )
    return n_queued


@inlined
def _count_bit(vectors: Pointer, first: int, last: int, bit: int) -> Vector:
    counts = zeros()
    for k in range(first, last):
        counts = tally(counts, load(vectors, k * LANES) & bit, bit)
    return counts


@inlined
def _look_up(queue: Pointer, n_queued: int, whole: Pointer, totals: Pointer) -> None:
    for lane in range(0, LANES, 4):
        a = b = c = d = 0
        for k in range(n_queued):
            counts = advance(queue, k * LANES + lane)
            a, b = a + look_up(whole, counts[0]), b + look_up(whole, counts[1])
            c, d = c + look_up(whole, counts[2]), d + look_up(whole, counts[3])
        totals[lane] += a
        totals[lane + 1] += b
        totals[lane + 2] += c
        totals[lane + 3] += d


@subroutine
def count_by_tables(
    codes: Pointer,
    width: int,
    stride: int,
    samples: Pointer,
    starts: Pointer,
    sizes: Pointer,
    first: int,
    last: int,
    whole: Pointer,
    tables: Pointer,
    totals: Pointer,
) -> None:
    """For large groups of very many symbols, or few lanes: count in tables, four lanes at a time.

    The tables are zero before and after.
    """
    for group in range(first, last):
        members = advance(samples, starts[group])
        for lane in range(0, width, _TABLES):
            for k in range(sizes[group]):
                row = advance(codes, members[k] * stride + lane)
                for t in range(_TABLES):
                    tables[row[t] * _TABLES + t] += 1
            for t in range(_TABLES):
                tables[ABSENT * _TABLES + t] = 0
            a = b = c = d = 0
            for k in range(sizes[group]):
                row = advance(codes, members[k] * stride + lane)
                a += whole[_take(tables, row[0] * _TABLES)]
                b += whole[_take(tables, row[1] * _TABLES + 1)]
                c += whole[_take(tables, row[2] * _TABLES + 2)]
                d += whole[_take(tables, row[3] * _TABLES + 3)]
            totals[lane] += a
            totals[lane + 1] += b
            totals[lane + 2] += c
            totals[lane + 3] += d


@inlined
def _take(tables: Pointer, place: int) -> int:
    count, tables[place] = tables[place], 0
    return count
