"""Where frames go: tables, Praat, MIDI, plots, summaries and OSC."""
