"""The page behind `fracepi explore`, on Shiny."""
