import test from 'ava';
import { playOnServers } from './servers.js';

playOnServers(test, ['threads', 'processes']);
