import threading
import warnings

from fielddata.library_warnings import quietly


def test_threads_that_overlap_silence_only_themselves_and_leave_no_filter():
    entered, leave = threading.Event(), threading.Event()

    def other():
        with quietly():
            entered.set()
            leave.wait(10)
            warnings.warn("unwanted there", stacklevel=1)

    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        before, thread = list(warnings.filters), threading.Thread(target=other)
        with quietly():
            thread.start()
            entered.wait(10)
            warnings.warn("unwanted here", stacklevel=1)
        warnings.warn("wanted", stacklevel=1)
        leave.set()
        thread.join()
        assert warnings.filters == before
    assert [str(each.message) for each in heard] == ["wanted"]
