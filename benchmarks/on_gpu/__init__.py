"""The parts of `benchmarks.gpu_report`. Each prints its findings as Markdown, as soon as it has them."""
