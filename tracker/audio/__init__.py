"""Where samples come from: files, raw PCM, the microphone and the demo signal."""
