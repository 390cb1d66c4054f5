"""The parameters: their declarations, parameter files and NAME:=VALUE."""
