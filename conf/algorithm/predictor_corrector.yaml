# @package _global_
algorithm: predictor_corrector
