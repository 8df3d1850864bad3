"""The recovery studies behind the validation page. ``python -m tools.validation`` runs them."""
