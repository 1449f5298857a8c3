"""From a flown lap to the next plan."""
