"""Users' own models and observables: loading them, telling versions apart, sending them."""
