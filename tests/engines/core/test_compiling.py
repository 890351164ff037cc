import numba

from engines.core.compiling import NOTICE, announcing_compilation


def test_compiling_is_announced_once_and_a_compiled_function_not_at_all():
    double, halve = numba.njit(lambda x: 2 * x), numba.njit(lambda x: x / 2)
    told = []
    with announcing_compilation(told.append):
        assert halve(double(3)) == 3
    assert told == [NOTICE]
    with announcing_compilation(told.append):
        double(4)
    assert told == [NOTICE]
