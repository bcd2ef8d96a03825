"""Checks that simulations work with threads, forks and Ctrl-C, and leak no memory."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import motes


def settled(seed, backend, steps=600):
    sim = motes.Simulation("bed", particles=1000, seed=seed, backend=backend)
    sim.advance(steps)
    return sim.positions


def test_simulations_in_threads_give_their_own_results(backend):
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(settled, range(3), [backend] * 3))
    assert np.array_equal(together, [settled(seed, backend) for seed in range(3)])


def test_threads_that_share_a_simulation_take_turns(backend):
    sim = motes.Simulation("bed", particles=1000, seed=0, backend=backend)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda steps: (sim.advance(steps), sim.stats()), [1, 99, 200, 250, 50]))
    assert np.array_equal(sim.positions, settled(0, backend))


def test_advance_lets_other_threads_run():
    sim = motes.Simulation("bed", backend="cpu")
    turns = 0
    turns_at_reports = []
    stepping = threading.Thread(
        target=lambda: sim.advance(3000, progress=lambda done, total: turns_at_reports.append(turns))
    )
    stepping.start()
    while stepping.is_alive():
        turns += 1
    assert turns_at_reports[-1] > turns_at_reports[-2]


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
@pytest.mark.parametrize("parent", ["cpu", "gpu"])
def test_a_pool_gives_right_results_or_advises_spawn(script, method, parent, backend):
    printed = script(f"""
        import multiprocessing
        import motes

        def energy(seed, backend="{backend}"):
            sim = motes.Simulation("bed", particles=1000, seed=seed, backend=backend)
            sim.advance(100)
            return sim.stats()["kinetic"]

        if __name__ == "__main__":
            kept = motes.Simulation("bed", particles=1000, backend="{parent}")
            kept.advance(100)
            with multiprocessing.get_context("{method}").Pool(2) as pool:
                try:
                    print(pool.map(energy, range(3)) == [energy(seed) for seed in range(3)])
                except motes.InputError as error:
                    print(error)
    """)
    is_hopeless = (method, parent, backend) == ("fork", "gpu", "gpu")
    assert '"spawn"' in printed if is_hopeless else printed == "True\n"


def test_a_fork_goes_on_with_a_simulation_or_says_why_not(script):
    printed = script("""
        import os, sys, threading
        import motes

        def in_fork(job):
            if (child := os.fork()) == 0:
                try:
                    print(job())
                except (motes.InputError, motes.RunError) as error:
                    print(error)
                sys.exit()
            assert os.waitpid(child, 0)[1] == 0

        def go_on(sim):
            sim.advance(200)
            return sim.stats()["kinetic"]

        on_cpu, on_gpu = (motes.Simulation("bed", particles=4000, backend=backend) for backend in ("cpu", "gpu"))
        in_fork(lambda: go_on(on_cpu))
        in_fork(lambda: go_on(on_gpu))
        in_fork(lambda: on_cpu.render("a.png"))
        print(go_on(on_cpu), flush=True)
        busy = motes.Simulation("cluster", particles=300_000, backend="cpu")
        stepping = threading.Thread(target=busy.advance, args=[3])
        stepping.start()
        stepping.join(0.1)
        in_fork(lambda: busy.step)
    """)
    inherited, on_gpu, picture, own, busy = printed.splitlines()
    assert inherited == own and '"spawn"' in on_gpu and '"spawn"' in picture
    assert "another thread" in busy or busy.isdigit()


def test_ctrl_c_leaves_a_simulation_that_goes_on(script, backend):
    printed = script(f"""
        import os, signal, threading
        import numpy as np
        import motes

        sim, twin = (motes.Simulation("bed", particles=1000, backend="{backend}") for _ in range(2))
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            sim.advance(10**12)
        except KeyboardInterrupt:
            sim.advance(10)
            twin.advance(sim.step)
            print(np.array_equal(sim.velocities, twin.velocities))
    """)
    assert printed == "True\n"


def test_importing_opens_no_gpu_and_starts_no_thread(script):
    printed = script("""
        import os
        import motes
        print("vulkan" in open("/proc/self/maps").read(), len(os.listdir("/proc/self/task")))
    """)
    assert printed == "False 1\n"


def test_memory_levels_off_over_a_thousand_simulations(script, backend):
    printed = script(f"""
        import motes

        for number in range(1, 1001):
            sim = motes.Simulation("bed", particles=200, seed=number, backend="{backend}")
            sim.advance(2)
            sim.positions
            if number in (500, 1000):
                print(int(open("/proc/self/statm").read().split()[1]) * 4096)
    """)
    half_way, at_the_end = map(int, printed.split())
    assert at_the_end - half_way < 500 * 10_000
