"""The rehearsal's quadrotors and cameras."""
