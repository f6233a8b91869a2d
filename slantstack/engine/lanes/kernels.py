"""The stages of the lane engine, compiled. Importing this module loads numba.

`spectra[item, block]` is a buffer of `fft` over the frequencies, with a block of columns or of
views in its lanes. Each kernel takes a range of `blocks`, and goes through all items with one
block's tables while those are in the cache.
"""

from slantstack.checks import Array
from slantstack.engine.lanes.fft import clear, convolve, dft, get, negated, number, plus, put, times
from slantstack.engine.lanes.plans import (
    Banded,
    Chirps,
    Filter,
    Folding,
    Padding,
    Rows,
    Slopes,
    Work,
)
from slantstack.numerics.compiled import inner, nonallocating
from slantstack.numerics.compiled import unsigned as _u
from slantstack.numerics.vectors import Lanes, load, prefetch, splat, store, transpose, variable

Range = tuple[int, int]
Place = tuple[int, int, int]
"""A block, an item, and the number of items."""


@inner
def _move(rows: Rows, item: int, block: int, work: Work, reads: bool, lanes: Lanes) -> None:
    """Between a block of rows and a run of real vectors in `work.values`."""
    width, flat, reals, starts = len(lanes), rows.flat, work.values, work.starts
    # The last row is repeated to fill its block.
    for lane in range(width):
        row = rows.picks[_u(min(block * width + lane, len(rows.picks) - 1))]
        starts[lane] = item * rows.strides[0] + row * rows.strides[1]
    step, first = rows.strides[2], starts[0]
    if step == 1 and rows.length >= width:
        for tile in range(0, rows.length, width):
            at = min(tile, rows.length - width)
            if reads:
                transpose(flat, starts, at, reals, work.singles, at * width, lanes)
            else:
                transpose(reals, work.singles, at * width, flat, starts, at, lanes)
    elif step > 1 and (block + 1) * width <= len(rows.picks):
        for j in range(rows.length):
            if reads:
                store(reals, j * width, load(flat, first + j * step, lanes))
            else:
                store(flat, first + j * step, load(reals, j * width, lanes))
    else:
        for j in range(rows.length):
            for lane in range(width - 1, -1, -1):
                here, there = _u(j * width + lane), _u(starts[_u(lane)] + j * step)
                if reads:
                    reals[here] = flat[there]
                else:
                    flat[there] = reals[here]


@inner
def _fold(reals: Array, length: int, plan: Folding, x: Array, lanes: Lanes) -> None:
    """Real samples into the input of a DFT of half their period."""
    count, zero = plan.fft.length, splat(0, x, lanes)
    for j in range(min(length, count)):
        far = (
            load(reals, (j + count) * len(lanes), lanes) * -plan.sign
            if j + count < length
            else zero
        )
        z = load(reals, j * len(lanes), lanes), far
        put(x, j, times(z, number(plan.twiddles, j)), lanes)
    clear(x, length, count, lanes)


@inner
def _unfold(
    x: Array, plan: Folding, negates: bool, reals: Array, length: int, lanes: Lanes
) -> None:
    count = plan.fft.length
    for j in range(min(length, count)):
        z = times(get(x, negated(j, count) if negates else j, lanes), number(plan.twiddles, j))
        store(reals, j * len(lanes), z[0])
        if j + count < length:
            store(reals, (j + count) * len(lanes), z[1] * plan.sign)


@nonallocating
def real_dft(
    blocks: Range, work: Work, lanes: Lanes, rows: Rows, plan: Folding, spectra: Array, reads: bool
) -> None:
    """`RealDFT.analyse` if it `reads` the rows, and else `synthesise`."""
    x, band = work.x, len(plan.places)
    for item in range(len(spectra)):
        for block in range(blocks[0], blocks[1]):
            own, soon = spectra[item, block], spectra[item, min(block + 1, blocks[1] - 1)]
            if reads:
                _move(rows, item, block, work, reads, lanes)
                _fold(work.values, rows.length, plan, x, lanes)
                dft(x, plan.fft, not reads, soon, lanes)
                for q in range(band):
                    z = get(x, plan.places[_u(q)], lanes)
                    put(own, q, times(z, number(plan.shifts, q)), lanes)
            else:
                if band < plan.fft.length:
                    clear(x, variable(0), plan.fft.length, lanes)
                for q in range(band):
                    z = times(get(own, q, lanes), number(plan.shifts, q))
                    put(x, plan.places[_u(q)], z, lanes)
                dft(x, plan.fft, not reads, soon, lanes)
                _unfold(x, plan, reads, work.values, rows.length, lanes)
                _move(rows, item, block, work, reads, lanes)


@nonallocating
def filtered(
    blocks: Range, work: Work, lanes: Lanes, rows: Rows, plan: Filter, out: Rows, items: int
) -> None:
    x, reals, width = work.x, work.values, len(lanes)
    for item in range(items):
        for block in range(blocks[0], blocks[1]):
            _move(rows, item, block, work, variable(True), lanes)
            _fold(reals, rows.length, plan.there, x, lanes)
            convolve(x, plan.there.fft, plan.response, plan.response[:0], lanes)
            _unfold(x, plan.back, variable(True), reals, out.length, lanes)
            gain = load(plan.gains, block * width, lanes)
            for j in range(out.length):
                store(reals, j * width, load(reals, j * width, lanes) * gain * plan.fade[_u(j)])
            _move(out, item, block, work, variable(False), lanes)


@nonallocating
def padded(
    blocks: Range, work: Work, lanes: Lanes, rows: Rows, plan: Padding, out: Rows, items: int
) -> None:
    """Its blocks are pairs of blocks of rows, which go as the two parts of complex ones."""
    x, y, reals, width = work.x, work.others, work.values, len(lanes)
    for item in range(items):
        for pair in range(blocks[0], blocks[1]):
            parts = 2 if (2 * pair + 1) * width < len(rows.picks) else 1
            means = splat(0, x, lanes), splat(0, x, lanes)
            if parts == 1:
                clear(x, variable(0), rows.length, lanes)
            for part in range(parts):
                _move(rows, item, 2 * pair + part, work, variable(True), lanes)
                # The mean goes round the FFTs, whose rounding the ramp filter would magnify.
                mean = splat(0, x, lanes)
                for j in range(rows.length):
                    mean = mean + load(reals, j * width, lanes)
                mean = mean / rows.length
                for j in range(rows.length):
                    store(x, (2 * j + part) * width, load(reals, j * width, lanes) - mean)
                means = (means[0], mean) if part else (mean, mean)
            dft(x, plan.there, variable(False), x[:0], lanes)
            clear(y, variable(0), out.length, lanes)
            for k in range(len(plan.gains)):
                at, z = plan.targets[_u(k)], get(x, plan.sources[_u(k)], lanes)
                put(y, at, plus(get(y, at, lanes), z, plan.gains[_u(k)]), lanes)
            dft(y, plan.back, variable(True), x[:0], lanes)
            for part in range(parts):
                mean = means[part] * plan.mean_gain
                for j in range(out.length):
                    store(reals, j * width, load(y, (2 * j + part) * width, lanes) + mean)
                _move(out, item, 2 * pair + part, work, variable(False), lanes)


@inner
def _chirp(
    source: Array, target: Array, chirps: Chirps, place: Place, back: bool, x: Array, lanes: Lanes
) -> None:
    """`Chirp.apply` or its transpose. The target may be the source."""
    (block, item, items), last, length = place, len(chirps.tables) - 1, chirps.fft.length
    tables, soon = chirps.tables[block], chirps.tables[min(block + 1, last)]
    # Each item fetches its share of the next block's tables.
    soon = soon[len(soon) * item // items : len(soon) * (item + 1) // items]
    inputs, outputs = chirps.inputs, chirps.outputs
    before, after = tables[2 * len(lanes) * length :], tables[2 * len(lanes) * (length + inputs) :]
    if back:
        clear(x, variable(0), length - outputs + 1, lanes)
        for k in range(outputs):
            put(x, negated(k, length), times(get(source, k, lanes), get(after, k, lanes)), lanes)
    else:
        for j in range(inputs):
            put(x, j, times(get(source, j, lanes), get(before, j, lanes)), lanes)
        clear(x, inputs, length, lanes)
    convolve(x, chirps.fft, tables, soon, lanes)
    if back:
        for j in range(inputs):
            put(target, j, times(get(x, j, lanes), get(before, j, lanes)), lanes)
    else:
        for k in range(outputs):
            put(target, k, times(get(x, negated(k, length), lanes), get(after, k, lanes)), lanes)


@nonallocating
def readout(
    blocks: Range, work: Work, lanes: Lanes, rows: Rows, chirps: Chirps, spectra: Array, reads: bool
) -> None:
    """From spectra to the real part of their chirp transform. The transpose `reads` the rows."""
    reals, values, zero = work.values, work.others, splat(0, work.x, lanes)
    for block in range(blocks[0], blocks[1]):
        for item in range(len(spectra)):
            own, place = spectra[item, block], (block, item, len(spectra))
            if reads:
                _move(rows, item, block, work, reads, lanes)
                for k in range(rows.length):
                    put(values, k, (load(reals, k * len(lanes), lanes), zero), lanes)
                _chirp(values, own, chirps, place, reads, work.x, lanes)
            else:
                _chirp(own, values, chirps, place, reads, work.x, lanes)
                for k in range(rows.length):
                    store(reals, k * len(lanes), get(values, k, lanes)[0])
                _move(rows, item, block, work, reads, lanes)


@inner
def _tiles(
    spectra: Array, block: int, rows: int, values: Array, pairs: Array, reads: bool, lanes: Lanes
) -> None:
    """Between one block of frequencies of all rows, and a buffer with those in its lanes."""
    width = len(lanes)
    for group in range(-(-rows // width)):
        for part in range(2):
            there = group * spectra.shape[1] + (2 * block * width + part) * width
            here = (2 * group * width + part) * width
            if reads:
                transpose(spectra, pairs, there, values, pairs, here, lanes)
            else:
                transpose(values, pairs, here, spectra, pairs, there, lanes)
        # No processor foresees such long strides.
        for row in range(2 * width):
            prefetch(
                spectra, (group + 3) * spectra.shape[1] + (2 * block * width + row) * width, lanes
            )


@inner
def _mix(source: Array, matrix: Banded, target: Array, lanes: Lanes) -> None:
    zero, weights = splat(0, source, lanes), matrix.weights
    for pair in range(len(matrix.columns)):
        upper = lower = zero, zero
        column = matrix.columns[_u(pair)]
        for k in range(matrix.starts[_u(pair)], matrix.starts[_u(pair + 1)]):
            z = get(source, column, lanes)
            upper = plus(upper, z, weights[_u(2 * k)])
            lower = plus(lower, z, weights[_u(2 * k + 1)])
            column += 1
        put(target, 2 * pair, upper, lanes)
        put(target, 2 * pair + 1, lower, lanes)


@nonallocating
def slopes(
    blocks: Range, work: Work, lanes: Lanes, plan: Slopes, spectra: Array, back: bool
) -> None:
    """From the columns' spectra to the views', in place, or the transpose.

    Its blocks are of frequencies.
    """
    chirps, grid, mixes = plan.chirps, work.values, len(plan.matrix.weights) > 0
    views = work.others if mixes else grid
    given, made = (views, grid) if back else (grid, views)
    taken, left = (plan.views, chirps.inputs) if back else (chirps.inputs, plan.views)
    for block in range(blocks[0], blocks[1]):
        for item in range(len(spectra)):
            _tiles(spectra[item], block, taken, given, work.pairs, variable(True), lanes)
            if back and mixes:
                _mix(views, plan.matrix, grid, lanes)
            _chirp(grid, grid, chirps, (block, item, len(spectra)), back, work.x, lanes)
            if mixes and not back:
                _mix(grid, plan.matrix, views, lanes)
            _tiles(spectra[item], block, left, made, work.pairs, variable(False), lanes)
