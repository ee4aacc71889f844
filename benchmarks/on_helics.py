"""The same exchange as a HELICS federation on its ZeroMQ core, a process for each cell.

    python -m benchmarks.on_helics CELLS ROUNDS spawn|fork

`spawn` starts each federate as its own interpreter, as `helics run` does. `fork` starts them from
one that has HELICS loaded, as femtobed does with its nodes.
"""

import json
import os
import signal
import statistics
import sys
import time
from typing import Any

import helics

_PORT = 24_400
_DEADLINE_SECONDS = 600


def federate(name: str, answers_in_the_same_step: bool) -> Any:
    info = helics.helicsCreateFederateInfo()
    helics.helicsFederateInfoSetCoreTypeFromString(info, "zmq")
    helics.helicsFederateInfoSetCoreInitString(
        info, f"--federates=1 --broker_address=tcp://127.0.0.1:{_PORT} --timeout=120s"
    )
    helics.helicsFederateInfoSetTimeProperty(info, helics.HELICS_PROPERTY_TIME_PERIOD, 1.0)
    # One time step a round, and no waking in between: the fastest form of it that we found.
    helics.helicsFederateInfoSetFlagOption(info, helics.HELICS_FLAG_UNINTERRUPTIBLE, True)
    helics.helicsFederateInfoSetFlagOption(
        info, helics.HELICS_FLAG_WAIT_FOR_CURRENT_TIME_UPDATE, answers_in_the_same_step
    )
    return helics.helicsCreateValueFederate(name, info)


def follower(cell: int, rounds: int) -> None:
    signal.alarm(_DEADLINE_SECONDS)
    own = federate(f"hbs{cell}", answers_in_the_same_step=False)
    report = helics.helicsFederateRegisterGlobalTypePublication(own, f"x{cell}", "double", "")
    price = helics.helicsFederateRegisterSubscription(own, "price", "")
    helics.helicsFederateEnterExecutingMode(own)
    floor = 0.01 * (cell + 1)
    for round_ in range(rounds):
        helics.helicsFederateRequestTime(own, round_ + 1)
        bought = max(1 / helics.helicsInputGetDouble(price) - floor, 0.0)
        helics.helicsPublicationPublishDouble(report, bought)
    helics.helicsFederateDisconnect(own)


def leader(cells: int, rounds: int, start: str) -> tuple[float, float]:
    began = time.perf_counter()
    read, write = os.pipe()
    for cell in range(cells):
        if os.fork() == 0:
            os.read(read, 1)
            if start == "spawn":
                module = ("-m", "benchmarks.on_helics", str(cell), str(rounds), "follow")
                os.execl(sys.executable, sys.executable, *module)
            follower(cell, rounds)
            os._exit(0)
    signal.alarm(_DEADLINE_SECONDS)
    broker = helics.helicsCreateBroker(
        "zmq", "", f"--federates={cells + 1} --port={_PORT} --timeout=120s"
    )
    os.write(write, bytes(cells))
    own = federate("mbs", answers_in_the_same_step=True)
    prices = helics.helicsFederateRegisterGlobalTypePublication(own, "price", "double", "")
    reports = [helics.helicsFederateRegisterSubscription(own, f"x{i}", "") for i in range(cells)]
    helics.helicsFederateEnterExecutingMode(own)
    startup = time.perf_counter() - began

    price, times = 1.0, []
    for round_ in range(rounds):
        start_of_round = time.perf_counter()
        helics.helicsPublicationPublishDouble(prices, price)
        helics.helicsFederateRequestTime(own, round_ + 1)
        total = sum(helics.helicsInputGetDouble(report) for report in reports)
        times.append(time.perf_counter() - start_of_round)
        expected = sum(max(1 / price - 0.01 * (cell + 1), 0.0) for cell in range(cells))
        assert abs(total - expected) < 1e-9, "the followers did not answer this round's price"
        price += 1e-6 * (total - 5)
    helics.helicsFederateDisconnect(own)
    for _ in range(cells):
        os.wait()
    helics.helicsBrokerWaitForDisconnect(broker, 5_000)
    return startup, statistics.median(times)


if __name__ == "__main__":
    number, rounds, how = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
    if how == "follow":
        follower(number, rounds)
    else:
        print(json.dumps(leader(number, rounds, how)))
