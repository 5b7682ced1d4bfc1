import signal

import pytest

from cscfg_tracker_ros.common.interrupts import interruptible


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_that_a_library_disguises_is_still_one(number):
    def library():
        try:
            signal.raise_signal(number)
        except KeyboardInterrupt:
            raise TypeError("incompatible function arguments") from None

    before = signal.getsignal(number)
    with pytest.raises(KeyboardInterrupt), interruptible():
        library()
    assert signal.getsignal(number) is before


def test_an_error_with_no_interrupt_is_left_as_it_is():
    with pytest.raises(ValueError, match="invalid literal"), interruptible():
        int("x")
