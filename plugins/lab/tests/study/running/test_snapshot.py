"""Winding the user's code back, wherever it keeps its state."""

import textwrap

import pytest

from optcore_lab.user_code import loading
from optcore_lab.user_code.importing import Importer
from optcore_lab.user_code.snapshot import Snapshot

HEAD = "import collections, dataclasses, functools, itertools, random, types, numpy as np\n"
# In each, `value()` changes from call to call.
STATES = {
    "generator": "rng = np.random.default_rng(0)\ndef value(): return rng.normal()",
    "bound": "draw = np.random.RandomState(0).rand\ndef value(): return draw()",
    "global numpy": "def value(): return np.random.normal()",
    "global python": "def value(): return random.gauss()",
    "counter": "n = 0\ndef value():\n global n; n += 1; return n",
    "new global": "def value():\n global n; n = globals().get('n', 0) + 1; return n",
    "default": "def value(seen=[]): return seen.append(0) or len(seen)",
    "attribute": "def value():\n value.n += 1; return value.n\nvalue.n = 0",
    "array": "w = np.zeros((3, 4))[:, ::2]\ndef value():\n w[1] += 1; return w.sum()",
    "tally": "c = collections.Counter(a=1)\ndef value():\n c['a'] += 1; return c['a']",
    "namespace": "s = types.SimpleNamespace(n=0)\ndef value():\n s.n += 1; return s.n",
    "class": "class C: n = 0\ndef value():\n C.n += 1; return C.n",
    "partial": "value = functools.partial(lambda q: q.append(0) or len(q), collections.deque())",
    "closure": """
        def make(n):
            def value():
                nonlocal n; n += 1; return n
            return value
        value = make(0)""",
    "slots": """
        @dataclasses.dataclass(slots=True)
        class Model:
            n: int = 0
            def value(self):
                self.n += 1; return self.n
        value = Model().value""",
    "inside a library": """
        import scipy.stats
        law = scipy.stats.norm()
        law.random_state = np.random.default_rng(0)
        def value(): return law.rvs()""",
    "cached noise": """
        rng, keys = np.random.default_rng(0), [2, 1, 0]
        noise = functools.cache(lambda key: rng.normal())
        def value(): return noise(keys.pop()) + rng.normal()""",
    "cached generator": """
        source = functools.cache(lambda: {"rng": np.random.default_rng(0)})
        def value(): return source()["rng"].normal()""",
    "spawned": "rng = np.random.default_rng(0)\ndef value(): return rng.spawn(1)[0].normal()",
    "bytes": "count = bytearray(1)\ndef value():\n count[0] += 1; return count[0]",
    "beside a used iterator": "rows = iter([1])\ndef value(): return random.random()",
}


def loaded(bench, source):
    module = loading.load_module(
        bench.write("state.py", HEAD + textwrap.dedent(source)), Importer()
    )
    return module.value, Snapshot([module])


@pytest.mark.parametrize("source", STATES.values(), ids=STATES)
def test_calls_repeat_after_a_restore(bench, source):
    value, snapshot = loaded(bench, source)
    first = [value(), value()]
    assert first[0] != first[1]
    assert snapshot.restore()
    assert [value(), value()] == first


@pytest.mark.parametrize(
    "source",
    [
        "count = itertools.count()\ndef value(): return next(count)",
        "big = np.zeros(2**21 + 1)\ndef value(): big[7] += 1",
    ],
)
def test_it_says_when_it_cannot_go_back(bench, source):
    value, snapshot = loaded(bench, source)
    value()
    assert not snapshot.restore()
