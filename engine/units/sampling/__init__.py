"""The units that play recorded sound."""
