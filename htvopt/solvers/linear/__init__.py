"""Sparse products, and the linear systems that second-order steps and ADMM solve."""
