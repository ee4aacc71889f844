"""What a solve or a run gives back, and how it is worked out from the nodes' events."""
