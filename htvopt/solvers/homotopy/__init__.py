"""The exact path of a least-squares problem: its `events`, and the linear `system` between them."""
