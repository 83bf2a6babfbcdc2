"""Local methods: sequences of LPs and MILPs."""
