"""Gibbs sampling of many sites at once, in the lanes of the processor's vector unit.

A run is LANES sites that are not neighbours and lie side by side in memory, as do their neighbours.
It is either one site in many independent replicas, or one place in many strips of a large grid.
Every lane has its own random stream (xoroshiro64*) and its own couplings.

The model is P(k) ∝ exp(field_k + Σ_j coupling · [x_j = k]), which covers every binary field with
unit weights.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import carray, extending, types
from numba.core import cgutils

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import inlined, vector_kernel

LANES = 128
_intrinsic: Any = extending.intrinsic
_F = np.float32
_U = np.uint32


class Lanes(NamedTuple):
    """A field laid out in runs. Run r begins at 1 + r·LANES in `state` and `free`."""

    #: With one spare element at each end, and -1 at holes.
    state: Array
    free: Array
    #: By run and then by kind, which of the `others` are its neighbours.
    starts: Array
    #: Where in the state each run of neighbours begins.
    others: Array
    #: (runs or 1, K, LANES); with two classes, only the second's excess.
    fields: Array
    #: (kinds, LANES).
    couplings: Array


def random_streams(rng: np.random.Generator) -> Array:
    return rng.integers(1, 2**32, 2 * LANES, dtype=np.uint32)


def sweep_lanes(lanes: Lanes, runs: range, streams: Array, sweeps: int) -> None:
    """Update some runs of the state in place."""
    sweep = _sweep_binary if lanes.fields.shape[1] == 1 else _sweep_classes
    sweep(lanes, runs.start, runs.stop, streams, sweeps)


@_intrinsic
def _as_float(context: Any, bits: Any) -> Any:
    """The float32 that has these bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float32))

    return types.float32(types.int32), generate


@_intrinsic
def _on_stack(context: Any, dtype: Any) -> Any:
    """Room for one run. The compiler knows that nothing else points there, and vectorises freely."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(dtype.instance_type), size=LANES)

    return types.CPointer(dtype.instance_type)(dtype), generate


@inlined
def _exp(x: Any) -> Any:
    """The exponential to six digits, in operations that vectorise."""
    x = min(max(x * _F(1.442695), _F(-100)), _F(100))
    whole = np.floor(x)
    f = x - whole
    series = _F(0.0089893397) + f * _F(0.0018775767)
    series = _F(0.24015361) + f * (_F(0.055826318) + f * series)
    series = _F(0.99999994) + f * (_F(0.69315308) + f * series)
    return series * _as_float(np.int32((np.int32(whole) + 127) << 23))


@inlined
def _uniform(streams: Array, lane: int) -> Any:
    """The lane's next number, strictly between 0 and 1."""
    a = streams[lane]
    b = _U(streams[LANES + lane] ^ a)
    streams[lane] = ((a << 26) | (a >> 6)) ^ b ^ (b << 9)
    streams[LANES + lane] = (b << 13) | (b >> 19)
    return _F(np.int32(_U(a * _U(0x9E3779BB)) >> 9)) * _F(2.0**-23) + _F(2.0**-24)


@inlined
def _store(state: Array, free: Array, run: int, chosen: Array) -> None:
    """Write the chosen labels into a run's free lanes, without a branch."""
    own = np.uint64(1 + run * LANES)
    for lane in range(LANES):
        chosen[lane] = (state[own + np.uint64(lane)] ^ chosen[lane]) & -free[own + np.uint64(lane)]
    for lane in range(LANES):
        state[own + np.uint64(lane)] ^= chosen[lane]


# Indices are unsigned: numba's test for negative ones would stop the vectoriser. Neighbours are
# counted in bytes, of which four times as many fit in a register as of floats.
@vector_kernel
def _sweep_binary(lanes: Lanes, first: int, last: int, streams: Array, sweeps: int) -> None:
    state, free, starts, others, fields, couplings = lanes
    odds, uniforms = carray(_on_stack(_F), LANES), carray(_on_stack(_F), LANES)
    counts, kinds = carray(_on_stack(np.int8), LANES), len(couplings)
    for _ in range(sweeps):
        for run in range(first, last):
            field = np.uint64(min(run, len(fields) - 1))
            for lane in range(LANES):
                odds[lane] = fields[field, 0, lane]
            for kind in range(kinds):
                for lane in range(LANES):
                    counts[lane] = 0
                for link in range(starts[run * kinds + kind], starts[run * kinds + kind + 1]):
                    other = np.uint64(others[link])
                    for lane in range(LANES):
                        label = state[other + np.uint64(lane)]
                        counts[lane] += np.int8(label == 1) - np.int8(label == 0)
                for lane in range(LANES):
                    odds[lane] += couplings[kind, lane] * _F(counts[lane])
            for lane in range(LANES):
                uniforms[lane] = _uniform(streams, lane)
            for lane in range(LANES):
                odds[lane] = uniforms[lane] * (_F(1) + _exp(-odds[lane]))
            for lane in range(LANES):
                counts[lane] = odds[lane] < _F(1)
            _store(state, free, run, counts)


@vector_kernel
def _sweep_classes(lanes: Lanes, first: int, last: int, streams: Array, sweeps: int) -> None:
    state, free, starts, others, fields, couplings = lanes
    classes, kinds = fields.shape[1], len(couplings)
    score, counts = carray(_on_stack(_F), LANES), carray(_on_stack(np.int8), LANES)
    totals = np.zeros((classes + 1, LANES), _F)
    for _ in range(sweeps):
        for run in range(first, last):
            field = np.uint64(min(run, len(fields) - 1))
            for k in range(classes):
                for lane in range(LANES):
                    score[lane] = fields[field, k, lane]
                for kind in range(kinds):
                    for lane in range(LANES):
                        counts[lane] = 0
                    for link in range(starts[run * kinds + kind], starts[run * kinds + kind + 1]):
                        other = np.uint64(others[link])
                        for lane in range(LANES):
                            counts[lane] += np.int8(state[other + np.uint64(lane)] == np.int8(k))
                    for lane in range(LANES):
                        score[lane] += couplings[kind, lane] * _F(counts[lane])
                for lane in range(LANES):
                    score[lane] = _exp(score[lane]) + totals[k, lane]
                for lane in range(LANES):
                    totals[k + 1, lane] = score[lane]
            for lane in range(LANES):
                score[lane] *= _uniform(streams, lane)
            for lane in range(LANES):
                counts[lane] = 0
            for k in range(1, classes):
                for lane in range(LANES):
                    counts[lane] += np.int8(totals[k, lane] < score[lane])
            _store(state, free, run, counts)
