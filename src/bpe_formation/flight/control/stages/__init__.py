"""The stages that a command passes through. `flight.factory` puts them in order."""
