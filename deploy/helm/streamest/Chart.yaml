apiVersion: v2
name: streamest
description: Counts the keys of Kafka topics, and alerts when they collapse, explode or turn hot
version: 0.1.0
appVersion: 0.1.0
