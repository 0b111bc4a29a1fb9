"""Algorithm 7 as published, with its linear systems solved to all digits."""

from lagrangia.decentralized._network import Network
from lagrangia.decentralized._objectives import local_functions
from lagrangia.decentralized._runs import ApdRun


def exact_apd_iterates(objective, graph, x0, count):
    network = Network(graph, len(x0), None, None)
    run = ApdRun(None, local_functions(objective), network, x0, "pcg", restart=False, rtol=1e-13)
    for _ in range(count):
        run.step()
        yield run.state.x
