"""Many short FFTs at once, one in each lane of the processor's vector registers.

SciPy's FFT uses four lanes, and copies its data in and out at every call. A bank of filters spends most of its time
there, and is several times quicker with these. An array holds, for each sample, `LANES` real parts and then as many
imaginary parts. Spectra are in bit-reversed order, which a product of spectra does not mind.
"""

import operator
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

from ..optics.compiled import inlined

intrinsic: Any = extending.intrinsic  # its stubs have one argument too many

LANES = 16
SAMPLE = 2 * LANES  # values in one sample
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Vector(types.Type):
    """`LANES` values in single precision, with +, − and ×. The compiler splits it if the registers are narrower."""


_vector = _Vector("occulta's lanes")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(start, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def _load(_: Any, array: Any, place: Any) -> Any:
    return _vector(array, types.intp), lambda *call: call[1].load(_address(*call), align=4)


@intrinsic
def _store(_: Any, array: Any, place: Any, values: Any) -> Any:
    def code(*call: Any) -> Any:
        call[1].store(call[3][2], _address(*call), align=4)
        return call[0].get_dummy_value()

    return types.none(array, types.intp, _vector), code


@intrinsic
def _repeated(_: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))

    return _vector(types.float32), code


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def applied(_: Any, a: Any, b: Any) -> Any:
        return _vector(a, b), lambda *call: getattr(call[1], instruction)(*call[3], flags=["contract"])

    overload(operation)(lambda a, b: (lambda a, b: applied(a, b)) if a == b == _vector else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@cache
def plan(size: int) -> tuple[np.ndarray, np.ndarray]:
    """For a power of two: the twiddle factors, and the frequency at each place in a spectrum."""
    order = np.zeros(1, np.int64)
    while order.size < size:
        order = np.r_[2 * order, 2 * order + 1]
    return np.exp(-2j * np.pi * np.arange(size // 2) / size).astype(np.complex64), order


@inlined
def forward(values: np.ndarray, twiddles: np.ndarray) -> None:
    """In place, by decimation in frequency."""
    half = twiddles.size
    while half:
        stride = twiddles.size // half
        for first in range(0, 2 * twiddles.size, 2 * half):
            for k in range(half):
                a, b, turn = (first + k) * SAMPLE, (first + k + half) * SAMPLE, twiddles[np.uint64(k * stride)]
                cosine, sine = _repeated(turn.real), _repeated(turn.imag)
                ar, ai, br, bi = _load(values, a), _load(values, a + LANES), _load(values, b), _load(values, b + LANES)
                _store(values, a, ar + br)
                _store(values, a + LANES, ai + bi)
                _store(values, b, (ar - br) * cosine - (ai - bi) * sine)
                _store(values, b + LANES, (ar - br) * sine + (ai - bi) * cosine)
        half //= 2


@inlined
def backward(values: np.ndarray, twiddles: np.ndarray) -> None:
    """Undoes `forward`, but for a factor of the number of samples."""
    half = 1
    while half <= twiddles.size:
        stride = twiddles.size // half
        for first in range(0, 2 * twiddles.size, 2 * half):
            for k in range(half):
                a, b, turn = (first + k) * SAMPLE, (first + k + half) * SAMPLE, twiddles[np.uint64(k * stride)]
                cosine, sine = _repeated(turn.real), _repeated(turn.imag)
                ar, ai, br, bi = _load(values, a), _load(values, a + LANES), _load(values, b), _load(values, b + LANES)
                br, bi = br * cosine + bi * sine, bi * cosine - br * sine
                _store(values, a, ar + br)
                _store(values, a + LANES, ai + bi)
                _store(values, b, ar - br)
                _store(values, b + LANES, ai - bi)
        half *= 2


@inlined
def filtered(spectra: np.ndarray, filters: np.ndarray, order: np.ndarray, out: np.ndarray) -> None:
    """Each row of `out` becomes the sum over the channels of their `spectra` times its real `filters`.

    Those are shaped (frequency, row, channel), and hold the frequencies of a real FFT.
    """
    for place in range(order.size):
        frequency, at = min(order[place], order.size - order[place]), place * SAMPLE
        sign = _repeated(1.0 if frequency == order[place] else -1.0)
        for row in range(len(out)):
            real = imaginary = turned_real = turned_imaginary = _repeated(0.0)
            for channel in range(len(spectra)):
                gain, start = filters[frequency, row, channel], channel * spectra.shape[1] + at
                x, y = _load(spectra, start), _load(spectra, start + LANES)
                real, imaginary = real + x * _repeated(gain.real), imaginary + y * _repeated(gain.real)
                turned_real = turned_real - y * _repeated(gain.imag)
                turned_imaginary = turned_imaginary + x * _repeated(gain.imag)
            _store(out, row * out.shape[1] + at, real + sign * turned_real)
            _store(out, row * out.shape[1] + at + LANES, imaginary + sign * turned_imaginary)
