"""Running stages over items: checking, planning, batching, threads and devices."""
