"""What ``/metrics`` counts. Nothing in it comes from a request's text."""

from typing import Any

import prometheus_client as prometheus


class Metrics:
    def __init__(self) -> None:
        self._registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=self._registry)
        common: dict[str, Any] = {"namespace": "ltptorch", "registry": self._registry}
        self._requests = prometheus.Counter("requests", "Requests to analyse, by status.", ["status"], **common)
        self._seconds = prometheus.Histogram("request_seconds", "From a request's arrival to its answer.", **common)
        self.accepted = prometheus.Gauge("requests_in_queue", "Requests accepted and not yet answered.", **common)
        self.characters = prometheus.Counter("characters", "Characters analysed.", **common)
        self.batch_texts = prometheus.Histogram(
            "batch_texts", "Texts in a batch.", buckets=[4**power for power in range(8)], **common
        )

    def answered(self, status: int, seconds: float) -> None:
        self._requests.labels(status).inc()
        self._seconds.observe(seconds)

    def exposition(self) -> bytes:
        return prometheus.generate_latest(self._registry)
