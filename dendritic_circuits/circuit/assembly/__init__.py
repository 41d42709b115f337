"""From a model file that uses parts to the flat model that everything else reads."""
