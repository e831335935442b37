"""Turns drawings into netlists, pictures and simulations."""
