"""The regressions behind `network`. docs/methods/network.md derives them."""
