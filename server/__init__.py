"""The chirptrack server. Its interface is the `chirptrack-server` command and the protocol it speaks."""
