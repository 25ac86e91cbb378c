# @package _global_
algorithm: generic
theta: 0.5
tau: null # 3n
