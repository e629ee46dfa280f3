"""The game on JAX or PyTorch tensors, for gradients through the channel and for accelerators."""
