"""Plans and studies as HTML pages that load nothing from the network."""
