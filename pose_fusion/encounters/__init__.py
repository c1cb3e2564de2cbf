"""Robots that correct each other when they meet."""
