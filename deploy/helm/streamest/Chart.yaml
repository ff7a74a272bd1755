apiVersion: v2
name: streamest
description: Counts the keys of Kafka topics, and alerts when they collapse, explode or turn hot
version: 0.2.0
appVersion: 0.2.0
