"""Speed, memory and accuracy, each beside its peer. Run `python -m benchmarks`."""

from gnss_ekf_node.blas import pin_to_one_thread

pin_to_one_thread()
