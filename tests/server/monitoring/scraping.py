"""Reads a server's metrics over HTTP."""

import asyncio
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families


def get(url):
    with build_opener(ProxyHandler({})).open(url, timeout=30) as reply:
        return reply.read().decode()


class Scrape:
    def __init__(self, address):
        self.text = get(f"http://{address}/metrics")
        families = text_string_to_metric_families(self.text)
        self.families = [family for family in families if family.name.startswith("tickgate_")]
        self.samples = [sample for family in self.families for sample in family.samples]

    def __call__(self, name, **labels):
        """The sum of the series of `tickgate_NAME` that have these labels. There must be one."""
        named = (sample for sample in self.samples if sample.name == f"tickgate_{name}")
        values = [sample.value for sample in named if labels.items() <= sample.labels.items()]
        assert values, f"no series of {name} has {labels}"
        return sum(values)

    def series(self):
        return {(sample.name, *sample.labels.items()) for sample in self.samples}


async def scrape(server):
    """For a server in this process, whose event loop must be free to answer."""
    return await asyncio.to_thread(Scrape, server.metrics_address)
