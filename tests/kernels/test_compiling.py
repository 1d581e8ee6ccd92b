"""A kernel means the same whoever calls it, and whichever caller was compiled first."""

import numpy as np

from wakeline.kernels.jit import inline, kernel, vector_kernel


def test_a_strict_caller_stays_strict_after_one_that_reorders():
    @inline
    def there_and_back(small, large):
        return (small + large) - large

    @vector_kernel
    def loose(small, large):
        return there_and_back(small, large)

    @kernel
    def strict(small, large):
        return there_and_back(small, large)

    assert loose(1.0, 1e20) == 1.0
    assert strict(1.0, 1e20) == there_and_back(1.0, 1e20) == 0.0


def test_constants_share_one_version_of_a_callee_which_has_no_wrapper():
    @kernel
    def item(values, place, scale=2.0):
        return values[place] * scale

    @kernel
    def ends(values):
        return item(values, 0) + item(values, place=-1) + item(values, 1)

    assert ends(np.array([1.0, 10.0, 100.0])) == 222.0
    assert len(item._callees) == 1 and not item.signatures


def test_a_callee_can_print_raise_and_call_itself(capsys):
    @kernel
    def factorial(number):
        if number < 0:
            raise ValueError("negative")
        if number == 0:
            print("bottom")
            return 1
        return number * factorial(number - 1)

    @kernel
    def twice(number):
        return 2 * factorial(number)

    assert twice(4) == 48 and capsys.readouterr().out == "bottom\n"
    np.testing.assert_raises_regex(ValueError, "negative", twice, -1)
