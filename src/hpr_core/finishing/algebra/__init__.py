"""Systems with the matrix B B' + shift * I, which polishing and the method hpr-direct solve on the host."""
