"""The microcontroller: what outlasts a boot (board), and what one boot has (chip)."""
