import { secretsContract } from './contract/contract.ts';
import { newSqlite } from './sqlite.ts';

secretsContract(newSqlite);
