"""The methods that find delays: a file or a folder each."""
