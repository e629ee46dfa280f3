"""What generated code asks of its process: threads, forks, memory and other platforms."""

import gc
import multiprocessing
import re
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import llvmlite.binding as llvm
import pytest

from coopmab_env import evaluate, learning, parallel_env, sweep
from coopmab_env.compiler import fallback
from coopmab_env.compiler.lanes import machine
from tests.playing import small

AGENTS = ["greedy", "coop-ucb2", "selective-learning", "sticky-ranks"]


def regret(agent, engine="compiled"):
    return evaluate(agent, small(mix_every=3), 3, engine=engine, workers=1).regret.value


@pytest.fixture
def compiled(monkeypatch):
    """The arguments of each function that is compiled from here on."""
    calls, written = [], machine.written
    monkeypatch.setattr(machine, "written", lambda *given: calls.append(given) or written(*given))
    machine.machine_code.cache_clear()
    return calls


def test_several_threads_compile_at_once(compiled):
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(regret, AGENTS)) == [regret(a, "batched") for a in AGENTS]
    assert len(compiled) == 4


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_compiles_although_a_thread_was_compiling_at_the_fork(monkeypatch):
    busy, written = threading.Event(), machine.written
    monkeypatch.setattr(machine, "written", lambda *given: busy.set() or written(*given))
    machine.machine_code.cache_clear()
    thread = threading.Thread(target=regret, args=["learned"])
    thread.start()
    busy.wait()
    with multiprocessing.get_context("fork").Pool(1) as child:
        assert child.apply_async(regret, ["greedy"]).get(60) == regret("greedy", "batched")
    thread.join()


def test_a_sweep_over_numbers_compiles_once(compiled):
    agents = ["coop-ucb2", "coop-ucb2:gamma=0.3"]
    sweep(agents, small(), 2, link_failure=[0.1, 0.5], delay=[1, 999], kappa=[0.5, 0.75])
    assert len(compiled) == 1


def test_code_that_is_no_longer_kept_is_freed():
    code = weakref.ref(machine.Function(lambda: None, 1)._code)
    assert code() is not None
    machine.machine_code.cache_clear()
    gc.collect()
    assert code() is None


TRIPLES = ["x86_64-pc-windows-msvc", "arm64-apple-darwin", "aarch64-unknown-linux-gnu"]


@pytest.mark.parametrize("triple", TRIPLES)
@pytest.mark.slow
def test_code_for_other_platforms_calls_nothing_outside_itself(triple, compiled):
    scenario = small(message_noise=0.1, switch_rate=0.1)
    evaluate("dpe2", scenario, 1, engine="compiled")
    evaluate("mctopm:index=kl", small(arms={"family": "bernoulli", "n_arms": 6}), 1)
    evaluate("switch-ucb", small(switch_rate=0.1), 1, engine="compiled")  # it has a large frame
    parallel_env(scenario).reset(seed=0)
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    features = "+sse4.1" if triple.startswith("x86") else ""
    target = llvm.Target.from_triple(triple).create_target_machine(features=features, jit=True)
    assert len(compiled) == 5
    for *function, _ in compiled.copy():
        assembly = target.emit_assembly(llvm.parse_assembly(machine.written(*function, triple)))
        assert re.search(r"\bretq?\b", assembly)
        calls = re.findall(r"^\s*(?:callq?|blr?)\s.*|.*(?:@GOT|:got:).*", assembly, re.MULTILINE)
        assert len(calls) == (assembly.count("__chkstk") if "windows" in triple else 0)
        assert "inline-asm" not in assembly


@pytest.mark.parametrize("switch", ["COOPMAB_DISABLE_JIT"])
def test_a_switch_makes_everything_play_in_numpy(switch, monkeypatch, compiled):
    monkeypatch.setenv(switch, "1")
    assert evaluate("greedy", small(), 1).engine == "batched"
    assert parallel_env(horizon=7, features=True).reset(seed=0)[0]["agent_0"].shape == (85,)
    assert learning.vector_env(horizon=7, features=True).reset(seed=0)[0].shape == (4, 85)
    assert not compiled


def test_where_code_cannot_run_numpy_plays_after_one_warning(monkeypatch, compiled):
    def forbid():
        raise OSError("cannot allocate executable memory")

    monkeypatch.setattr(llvm, "check_jit_execution", forbid)
    fallback._warn_once.cache_clear()
    with pytest.warns(UserWarning, match="executable memory") as warned:
        assert regret("greedy", "auto") == regret("greedy", "batched")
        assert parallel_env().reset(seed=0)[0]["agent_0"].shape == (34,)
    assert len(warned) == 1
