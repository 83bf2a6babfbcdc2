"""Gas physics and the batched network solve: pure JAX on arrays."""
