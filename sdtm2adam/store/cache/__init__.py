"""Does again only the work whose inputs changed. None of this imports the engine, so an idle build is quick."""
