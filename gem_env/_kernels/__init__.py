"""The per-step maths, compiled with numba. Nothing in here is public, and nothing checks input."""
