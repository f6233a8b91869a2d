"""Operators in other threads and processes."""

import copy
import multiprocessing
import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

import slantstack as ss
from tests.ecosystem.cases import EVERY_KIND, make, shapes

# The images are noise, which reaches the detector's edge.
pytestmark = pytest.mark.filterwarnings("ignore::slantstack.AccuracyWarning")

WINDOWS = (None, "hann", "cosine")


def use(op, image, window=None):
    data = op.forward(image)
    return data, op.adjoint(data), ss.fbp(op, data, window=window)


def assert_all_equal(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert_array_equal(one, other, strict=True)


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_a_used_operator_pickles_without_its_tables(rng, kind):
    op = make(kind)
    image, size = rng.random(shapes(op)[0]), len(pickle.dumps(op))
    expected = use(op, image)
    assert len(pickle.dumps(op)) == size
    for twin in pickle.loads(pickle.dumps(op)), copy.deepcopy(op):
        assert_all_equal(use(twin, image), expected)


@pytest.fixture
def restless_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.usefixtures("restless_threads")
@pytest.mark.parametrize("kind", EVERY_KIND)
@pytest.mark.slow
def test_threads_share_a_new_operator(rng, kind):
    shared, alone = make(kind), make(kind)
    jobs = [(rng.random(shapes(shared)[0]), window) for window in 2 * WINDOWS]
    with ThreadPoolExecutor(len(jobs)) as pool:
        found = list(pool.map(lambda job: use(shared, *job), jobs))
    for job, results in zip(jobs, found, strict=True):
        assert_all_equal(results, use(alone, *job))


# A child would hang or die if it relied on the parent's threads, so the wait has an end.
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
@pytest.mark.slow
def test_children_work_after_the_parent_has_used_threads(rng, method):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {method}")
    # Only the last is large enough to start threads.
    ops = [*(make(kind, workers=3) for kind in EVERY_KIND), make("cascade", n=250, workers=3)]
    jobs = [(op, rng.random(shapes(op)[0])) for op in ops]
    expected = [use(*job) for job in jobs]

    context = multiprocessing.get_context(method)
    receiver, sender = context.Pipe(duplex=False)
    # Forked arguments are the parent's own objects, tables and all. Spawned ones are pickled.
    child = context.Process(target=use_and_send, args=(jobs, sender))
    child.start()
    sender.close()
    try:
        assert receiver.poll(120)
        for found, results in zip(receiver.recv(), expected, strict=True):
            assert_all_equal(found, results)
    finally:
        child.kill()
        child.join()
        receiver.close()


def use_and_send(jobs, sender):
    with warnings.catch_warnings(action="ignore", category=ss.AccuracyWarning):
        sender.send([use(*job) for job in jobs])
