"""Every node's parameters. The nodes declare these, and deployment files are checked by them."""
