"""The methods that prove an optimum: knapsacks, one pair, Steiner trees and the MIP."""
