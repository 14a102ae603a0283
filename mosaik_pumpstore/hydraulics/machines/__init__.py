"""Pumps and turbines: the catalogue, predictions, curve files and the maps made of them."""
