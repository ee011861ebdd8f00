"""The participants' accounts at OKTE: their credentials, and guarding them against being locked."""
