import test from 'ava';
import { playOnServers } from './servers.js';

playOnServers(test, ['one thread']);
