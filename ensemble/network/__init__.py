"""One network, as users and observables see it, and the forms that kernels read."""
