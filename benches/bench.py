"""Runs reelflow beside its peers on synthetic data, and prints the figures of docs/performance.md.

    python benches/bench.py NAME...

Data is generated once under REELFLOW_BENCH_DIR (default: target/bench). REELFLOW names the binary.
"""

import sys

import models
import similarity
import views

BENCHMARKS = {
    "load": views.load,
    "spark": views.spark,
    "epochs": views.epochs,
    "inputs": views.inputs,
    "workers": views.workers,
    "scale": views.scale,
    "skew": views.skew,
    "contrarians": similarity.contrarians,
    "twins": similarity.twins,
    "als": models.als,
    "ials": models.ials,
    "sequence": models.sequence,
    "quality": models.quality,
    "sparse": models.sparse,
    "privacy": models.privacy,
}


def processor_ticks():
    """All ticks so far, and those that the host of this virtual machine gave to others."""
    with open("/proc/stat") as stat:
        ticks = [int(word) for word in stat.readline().split()[1:9]]
    return sum(ticks), ticks[7]


if __name__ == "__main__":
    if not sys.argv[1:] or set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"{__doc__}\nNames: {' '.join(BENCHMARKS)}")
    for name in sys.argv[1:]:
        print(f"== {name}", flush=True)
        before = processor_ticks()
        BENCHMARKS[name]()
        passed, stolen = (now - then for now, then in zip(processor_ticks(), before))
        print(f"({stolen / passed:.1%} of the processor time was stolen)", flush=True)
