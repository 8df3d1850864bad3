"""The published results beside ours, as the page docs/reproduction.md.

``python -m tools.reproduction DATA OUT.md`` writes it.
"""
